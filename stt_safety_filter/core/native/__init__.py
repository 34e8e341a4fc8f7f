"""Native ticks: a CasADi function built as C, which gives the interpreter's results bit for bit."""
