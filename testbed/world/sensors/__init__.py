"""From the street as it is to what each box reads: late, noisy, and sometimes broken."""
