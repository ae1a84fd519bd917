"""Who is who: keys, certificates, and their files."""
