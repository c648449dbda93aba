"""Locate the nodes of a recorded log."""

from argparse import ArgumentParser, Namespace

from wsn_localization.cli import arguments as shared


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="a log folder, a bag or a measurements file")
    shared.add_output(parser)
    shared.add_online(parser)
    shared.add_source_files(parser)
    shared.add_settings(parser)


def run(arguments: Namespace) -> None:
    from wsn_localization.cli.terminal import progress_bar, show_summary
    from wsn_localization.evaluation.outputs import RESULT_FILES, save
    from wsn_localization.io.files import check_output
    from wsn_localization.localizers.run import locate

    check_output(arguments.out, RESULT_FILES, shared.input_paths(arguments))
    with progress_bar("Locating") as progress:
        result = locate(shared.source_log(arguments), arguments.online, progress)
        summary = save(result, arguments.out, report=not arguments.no_report)
    show_summary(summary, arguments.out, arguments.json)
