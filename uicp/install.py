"""Saying what to install, where an import has failed."""

TESTBED_PACKAGES = {"highspy", "libsumo", "numpy", "sumo", "sumolib", "traci"}
SUMO_LIBRARIES = "apt-get install libgl1 libx11-6 libxext6 libxrender1 libatomic1"


def missing_install(error: ImportError, who: str) -> str | None:
    """None if it is no part of the testbed that is missing."""
    if "cannot open shared object file" in str(error):
        return f"SUMO needs a system library ({error}). On Debian or Ubuntu: {SUMO_LIBRARIES}"
    if (error.name or "").partition(".")[0] in TESTBED_PACKAGES:
        return (
            f"{who} needs the testbed. In the checkout, run: pip install '.[testbed]'"
            " (or install uicp[testbed] from the wheel or git URL that you used)"
        )
    return None
