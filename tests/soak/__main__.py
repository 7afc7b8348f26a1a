from support.parts import run_parts

run_parts("soak", ("outages", "year"))
