"""From sound pressure to samples, for a live microphone and for recordings alike. No audio is kept.

    filters      the coefficients of the weightings and bands, for any sampling rate
    kernels      the loops that run them, compiled only when this package is used
    response     a microphone's frequency response, and the filter that undoes it
    pcm          bytes to half-second blocks of audio
    analyser     those blocks to levels and flags
    recording    WAV and FLAC files, with the `metadata` that their recorders add
    alsa         sound cards, through `arecord`; and `mixer`, their gain
    settings     the keys of `driver: microphone`, which `source` runs, with `card_time` to place its blocks
    calibration  `full_scale` from a known level

Audio lies in ±1, and a level is L = 10 lg(mean x²) + `full_scale`.
"""

import re
from pathlib import Path

# WAV, RF64, Wave64, AIFF and FLAC; then Ogg, MP3 and MP4, which are recognised only to be refused with a reason.
_SIGNATURE = re.compile(
    rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91\xcf\x11|FORM....AIF[FC]|fLaC[\0\x80]"
    rb"|OggS\0|ID3[\2-\4]\0|\xff[\xfb\xf3]|\0\0\0.ftyp",
    re.DOTALL,
)


def is_recording(path: str) -> bool:
    """Only a regular file is looked into, since a pipe cannot be read twice."""
    try:
        if path == "-" or not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            return bool(_SIGNATURE.match(file.read(12)))
    except (OSError, ValueError):
        return False
