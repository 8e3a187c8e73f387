"""What to say when a library is not installed."""

_FOR_TRAINING = ("torch", "stable_baselines3", "sb3_contrib")


def missing(error: ModuleNotFoundError) -> str:
    package = str(error.name).partition(".")[0]
    message = f"this needs the package {package}, which is not installed"
    if package in _FOR_TRAINING:
        message += ". For training, exporting, zips and the probing agents: pip install sb3-contrib, which brings torch"
    return message
