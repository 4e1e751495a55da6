"""Starts every job: run.py SNAPSHOT LOG SCRIPT [ARGUMENT...] calls `main(run, *arguments)` in SCRIPT.py."""

import gc
import importlib.util
import logging
import runpy
import sys
from pathlib import Path

SCRIPTS = Path(__file__).resolve().parent


def import_package() -> None:
    """Use the copy that these scripts came with: a clone or a conda environment may have none installed."""
    in_clone = SCRIPTS.parent / "src" / "sccperc"
    folder = in_clone if in_clone.is_dir() else SCRIPTS.parents[1]
    spec = importlib.util.spec_from_file_location("sccperc", folder / "__init__.py")
    assert spec is not None and spec.loader is not None
    sys.modules["sccperc"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["sccperc"])


def start_log(path: str) -> logging.Logger:
    """Everything goes to the job's log, and warnings to the terminal as well."""
    from sccperc.errors import Wrapping

    file, terminal = logging.FileHandler(path, "w", "utf-8"), logging.StreamHandler()
    file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    terminal.setFormatter(Wrapping())
    terminal.setLevel(logging.WARNING)
    logging.basicConfig(handlers=[file, terminal], format="%(message)s")
    logging.raiseExceptions = False  # a full disk must not bury its own message
    logging.captureWarnings(True)
    logger = logging.getLogger("sccperc")
    logger.setLevel(logging.INFO)
    return logger


def main(snapshot: str, log: str, script: str, *arguments: str) -> int:
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    sys.path[:] = [folder for folder in sys.path if Path(folder) != SCRIPTS]
    import_package()
    from sccperc.errors import OUT_OF_MEMORY, UserError, wrapped
    from sccperc.pipeline.freshness import making
    from sccperc.pipeline.launch import resume_run
    from sccperc.workers.parents import end_with, listed_parents

    logger = start_log(log)
    logger.info("Started %s", " ".join([script, *arguments]))
    try:
        end_with(listed_parents(), grace_seconds=3)
        run = resume_run(Path(snapshot))
        with making("/".join([script, *arguments]), run.products):
            runpy.run_path(str(SCRIPTS / f"{script}.py"))["main"](run, *arguments)
    except UserError as error:
        logger.error(wrapped(f"Error: {error}"))
        return 1
    except MemoryError:
        logger.error("Error: %s", OUT_OF_MEMORY)
        return 1
    except KeyboardInterrupt:
        logger.info("Interrupted")
        return 130
    except Exception:
        logger.exception("The job failed:")
        return 1
    logger.info("Finished")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
