"""What is in a mechanism's folder, and solves that stop half way."""


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def data_in(folder):
    """Everything but the manifest, which holds the time taken."""
    return {name: data for name, data in files_in(folder).items() if name != "manifest.json"}


def interrupt_at(directions):
    def listen(progress):
        if progress.directions >= directions:
            raise KeyboardInterrupt

    return listen
