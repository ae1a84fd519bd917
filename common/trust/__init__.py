"""Who is who: keys, certificates, revocation lists, and their files."""
