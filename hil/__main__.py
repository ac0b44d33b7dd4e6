"""The process behind the `hil` command."""

import atexit
import gc


def main() -> None:
    # Nearly all that start-up makes lives to the end, so searching it for garbage is wasted.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    from hil.cli import app

    app.main()


if __name__ == "__main__":
    main()
