"""The samples of the note on level statistics, which has them from Taraldsen et al. (2015)."""


def levels(text):
    return [float(word) for word in text.split()]


SNOWMOBILE_MAXIMA = levels("66.97 66.44 67.10 66.62 66.96 66.91")
SNOWMOBILE_EXPOSURE = levels("77.97 78.69 78.39 78.55 78.08 78.97")
CARS = levels(
    "87.3 85.5 83.0 116.7 79.5 84.2 79.2 79.9 77.3 78.1 78.3 87.9 77.7 87.3 87.6 "
    "87.0 79.3 83.7 85.5 82.1 81.2 80.9 84.7 86.2 79.7 84.2 84.3 84.6 78.9 81.2"
)
FESTIVAL = levels("93.2 97.8 98.7 99.0 93.4 90.9 93.7 93.1 95.1 96.9 97.6 98.9 104.0 103.0 102.0 101.0 102.0")
