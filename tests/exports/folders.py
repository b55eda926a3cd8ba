"""Small stand-ins for a run's files, each of which tells which run wrote it."""

from tbr_app.exports.folder.result_folder import ResultFolder

MANIFEST = ".tbr-manifest.json"


def run_files(run, *extra_names):
    return {name: f"{name} of {run}" for name in ("config.yaml", "summary.json", *extra_names)}


def publish(directory, files, met=True, inputs=()):
    folder = ResultFolder(directory, inputs=inputs, names=files)
    with folder.publishing(met) as staging:
        for name, text in files.items():
            (staging / name).write_text(text)
    return folder


def contents(directory):
    """What a reader finds: the text of each visible file that can be opened."""
    paths = directory.iterdir() if directory.exists() else []
    return {p.name: p.read_text() for p in paths if p.is_file() and not p.name.startswith(".")}
