"""The sources that a configuration asks for."""

from leqd.config.schema import Config
from leqd_drivers.contract.source import Context, Source
from leqd_drivers.registry import build_sources


def sources_for(config: Config, instance: str | None) -> list[Source]:
    """Opens nothing. Without the store's `instance`, they make a dry run that disturbs no daemon."""
    state_dir = config.state_dir if instance else None
    context = Context(config.zone, instance or "probe", state_dir, config.input.future_tolerance)
    return build_sources(config.terminal_devices, config.wind, config.mqtt, context, config.push)


def same_sources(old: Config, new: Config) -> bool:
    def needs(config: Config) -> object:
        return (
            config.terminal_devices,
            config.wind,
            config.mqtt,
            config.push,
            config.zone,
            config.input.future_tolerance,
        )

    return needs(old) == needs(new)
