"""The running daemon: sources, the pipeline and the outputs, wired together."""
