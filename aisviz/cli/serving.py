"""The `serve` command."""

from argparse import Namespace

from aisviz.cli.asking import ask
from aisviz.cli.output import Output
from aisviz.errors import AisvizError
from aisviz.sampling.background import compiling


def serve(options: Namespace, output: Output) -> None:
    """Serve the explorer until interrupted."""
    if options.model is None and (
        options.evidence or options.action or options.do or options.no_saved
    ):
        raise AisvizError("-e, -a and --no-saved need a MODEL.")
    problem = None if options.model is None else ask(options, output)
    output.flush()
    # Panel takes seconds to load, so a mistake in the question is reported first, and a first
    # compile begins meanwhile.
    compiling("var" if problem is None else "em")
    from aisviz.ui.app import server

    server.serve(
        problem,
        port=options.port,
        address=options.address,
        show=not options.no_browser,
        allow_origins=options.allow_origin,
        lessons=options.lessons,
    )
