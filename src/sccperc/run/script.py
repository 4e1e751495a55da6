"""How a rule's script starts: python scripts/NAME.py SNAPSHOT [WILDCARD] [--log FILE].

`snakemake --printshellcmds` shows each command, which also runs by hand or under a debugger.
"""

import argparse
import gc
import logging
import sys
from collections.abc import Callable
from pathlib import Path

from sccperc.errors import OUT_OF_MEMORY, UserError, Wrapping, wrapped
from sccperc.run.launch import resume_run
from sccperc.store.parents import end_with, listed_parents

logger = logging.getLogger("sccperc")


def run_script(main: Callable[..., None]) -> None:
    """Calls `main` with the run and the wildcards."""
    gc.freeze()  # the imports made many objects and no garbage
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("snapshot", type=Path, help="of the run, in .snakemake/sccperc/")
    parser.add_argument("wildcards", nargs="*")
    parser.add_argument("--log", help="everything goes there, and only warnings to the terminal")
    arguments = parser.parse_args()
    _start_log(arguments.log)
    logger.info("Started %s", " ".join([parser.prog, *arguments.wildcards]))
    try:
        end_with(listed_parents(), grace_seconds=3)
        main(resume_run(arguments.snapshot), *arguments.wildcards)
    except (UserError, MemoryError) as error:
        logger.error(wrapped(f"Error: {error if isinstance(error, UserError) else OUT_OF_MEMORY}"))
        sys.exit(1)
    except KeyboardInterrupt:
        logger.info("Interrupted")
        sys.exit(130)
    except Exception:
        logger.info("The job failed:", exc_info=True)
        raise
    logger.info("Finished")


def _start_log(path: str | None) -> None:
    terminal = logging.StreamHandler()
    terminal.setFormatter(Wrapping())
    terminal.setLevel(logging.WARNING if path else logging.INFO)
    files = [logging.FileHandler(path, "w", "utf-8")] if path else []
    logging.basicConfig(handlers=[*files, terminal], format="%(asctime)s %(message)s")
    logging.raiseExceptions = False  # a full disk must not bury its own message
    logging.captureWarnings(True)
    logger.setLevel(logging.INFO)
