"""The page and its charts, from the templates and the data files alone."""

from pathlib import Path
from string import Template

from figures import record as records
from figures.part import Part
from figures.parts import PARTS
from figures.record import Record
from figures.wording import listed

PAGE, DATA = "results.md", "results"
_TEMPLATES = Path(__file__).parent


def data_file(docs: Path, part: Part) -> Path:
    return docs / DATA / f"{part.name}.json"


def render(docs: Path, source: str) -> dict[Path, str]:
    """Each file's text. `source` is the digest of the code that the page is to speak for."""
    files: dict[Path, str] = {}
    sections, behind = [], []
    for part in PARTS:
        heading, _, body = (_TEMPLATES / "parts" / f"{part.name}.md.in").read_text("utf-8").partition("\n\n")
        record = records.load(data_file(docs, part))
        if record is None or record.source != source:
            behind.append(f"`{part.name}`")
        if record is None:
            sections.append(f"{heading}\n\n**This part has no data.** `{_command(part)}` measures it.\n")
            continue
        words, charts = part.write(record)
        files |= {docs / DATA / name: svg for name, svg in charts.items()}
        size = {name: f"{getattr(record.size, name):g}" for name in ("seeds", "duration_s", "warmup_s")}
        text = Template(body).substitute(words, **size)
        sections.append(f"{heading}\n\n{_warning(part, record, source)}{text}\n{_provenance(part, record)}")
    state = (
        f"**No data from that source for: {listed(behind)}.**" if behind else "All its data comes from it."
    )
    page = Template((_TEMPLATES / "page.md.in").read_text("utf-8"))
    return files | {
        docs / PAGE: page.substitute(source=source, state=state, parts="\n".join(sections).rstrip())
    }


def _command(part: Part) -> str:
    return f"python -m figures {part.name}"


def _warning(part: Part, record: Record, source: str) -> str:
    text = ""
    if record.source != source:
        text = (
            f"**These figures are from other code,** `{record.source}`. `{_command(part)}` renews them.\n\n"
        )
    if record.has_lone_samples and any("queued_jain" in job.columns for job in record.jobs.values()):
        text += (
            "**Jain's index among those queued is left out,** and ranks no policy. These runs counted one"
            " road user queued alone as perfectly fair, which overstates it."
            f" `{_command(part)}` measures it.\n\n"
        )
    return text


def _provenance(part: Part, record: Record) -> str:
    machine = "{processor}, {cores} cores, {system}, Python {python}, uicp {uicp}".format_map(record.machine)
    commands = "\n".join(job.command for job in record.jobs.values())
    return (
        f"<details><summary>Commands and machine</summary>\n\n`{_command(part)}` ran these on {machine}."
        f" [The data]({DATA}/{part.name}.json) is from source `{record.source}`.\n\n"
        f"```sh\n{commands}\n```\n\n</details>\n"
    )
