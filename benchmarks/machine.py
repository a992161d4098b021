"""An asv plug-in that describes a new machine by itself, where asv would stop to ask."""


def setup() -> None:
    # asv also imports this module in the benchmarks' environment, where asv is not installed.
    from asv.machine import Machine, MachineCollection
    from asv.util import UserError

    name = Machine.get_unique_machine_name()
    try:
        MachineCollection.load(name)
    except UserError:
        MachineCollection.save(name, Machine.get_defaults())
