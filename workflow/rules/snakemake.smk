# All that the workflow takes from Snakemake beyond its documented interfaces, as of version 9.

from sccperc.planning.settings import config_shape
from sccperc.config.loading import merged_tree
from sccperc.config.reading import read_assignments
from sccperc.pipeline.cluster import SLURM_NAMES, freeze, literal, plain_job_states


def is_main_process():
    return workflow.is_main_process


def local_cores():
    """Only a run on a cluster has `nodes`."""
    settings = workflow.resource_settings
    return 1 if settings.nodes else settings.cores or 1


def uses_conda():
    methods = workflow.deployment_settings.deployment_method
    return any("conda" in str(method).lower() for method in methods)


def typed_config():
    """Snakemake's own `config` has lost the text: `2026_12_25` is a number there."""
    settings = workflow.config_settings
    typed = read_assignments(settings.config_args or ())
    return merged_tree(settings.configfiles, *typed, shape=config_shape())


def prepare_for_a_cluster():
    # Each cluster job reads these files again, and fails if one is gone or half edited.
    settings = workflow.config_settings
    settings.configfiles = [freeze(path) for path in settings.configfiles]

    # Snakemake evaluates a resource as Python, so the partition `all` would be a function.
    settings = workflow.resource_settings
    for resources in (
        settings._parsed_default_resources,
        *settings._parsed_overwrite_resources.values(),
    ):
        for key in SLURM_NAMES.intersection(resources):
            if name := literal(resources[key].raw):
                resources[key] = type(resources[key])(key, name, raw=repr(name))

    plain_job_states()
