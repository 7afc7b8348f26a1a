from support.parts import run_parts

run_parts("bench", ("ring", "mqtt", "closing", "idle", "files"))
