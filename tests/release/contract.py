"""Lists what a program can rely on, one fact a line. A release stores the list in stored/."""

import argparse
import importlib
import inspect
import pkgutil

from google.protobuf.descriptor_pb2 import FileDescriptorProto

import zonoveil
import zonoveil_services as services
from zonoveil_services.v1 import zonoveil_pb2 as pb


def python_names(examples):
    """Yield each export, its members and their arguments, and the attributes of `examples`."""
    packages = [m.name for m in pkgutil.iter_modules(zonoveil.__path__, "zonoveil.") if m.ispkg]
    for package in ["zonoveil", *packages]:
        module = importlib.import_module(package)
        yield from (f"import {package}.{name}" for name in getattr(module, "__all__", ()))
    yield from (f"import zonoveil_services.{name}" for name in services.__all__)
    exports = {
        name: getattr(m, name) for m in (zonoveil.sets, zonoveil, services) for name in m.__all__
    }
    for name, export in exports.items():
        if isinstance(export, type) and issubclass(export, Exception):
            yield from (f"{name} is a {base.__name__}" for base in export.__mro__[1:-3])
            continue
        yield from _arguments(name, export)
        for member, value in inspect.getmembers(export, inspect.isfunction):
            if not member.startswith("_"):
                yield f"{name}.{member}"
                yield from _arguments(f"{name}.{member}", value)
    for example in examples:
        members = (member for member in dir(example) if not member.startswith("_"))
        yield from (f"{type(example).__name__}.{member}" for member in members)


def _arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if argument.kind == argument.KEYWORD_ONLY else f"argument {place}"
        yield f"{name} takes {where} {argument.name}"
        if argument.default is argument.empty:
            yield f"{name} needs {argument.name}"
        else:
            yield f"{name} defaults to {argument.name}={argument.default!r}"


def flags(parser):
    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        for action in command._actions[1:]:
            for flag in action.option_strings or [action.dest]:
                start = f"zonoveil {name} {flag}"
                yield f"{start} takes {1 if action.nargs is None else action.nargs}"
                if action.nargs == "*":  # none or more includes one or more
                    yield f"{start} takes +"
                yield from (f"{start} may be {choice}" for choice in action.choices or ())
                if action.required:
                    yield f"zonoveil {name} needs {flag}"
                elif action.default:
                    yield f"{start} defaults to {action.default}"


def _is_repeated(field):
    return (
        field.is_repeated if hasattr(field, "is_repeated") else field.label == field.LABEL_REPEATED
    )


def wire_fields():
    for message in pb.DESCRIPTOR.message_types_by_name.values():
        for field in message.fields:
            kind = field.message_type.name if field.message_type else f"type {field.type}"
            rule = (
                "repeated" if _is_repeated(field) else "optional" if field.has_presence else "one"
            )
            yield f"field {message.name}.{field.name} = {field.number}, {rule} {kind}"
        for enum in message.enum_types:
            yield from (f"enum {enum.full_name}.{v.name} = {v.number}" for v in enum.values)
    for service in FileDescriptorProto.FromString(pb.DESCRIPTOR.serialized_pb).service:
        for rpc in service.method:
            given, answer = (name.rpartition(".")[2] for name in (rpc.input_type, rpc.output_type))
            name = f"{pb.DESCRIPTOR.package}.{service.name}.{rpc.name}"
            yield f"rpc {name}({given}) returns {'stream ' * rpc.server_streaming}{answer}"


def facts(parser):
    room = zonoveil.RangeModel(
        anchors={"A": (0, 0)}, arena_min=(0, 0), arena_max=(1, 1), max_speed=1, error=(0, 1), step=1
    )
    plant = zonoveil.LinearPlant(
        transition=[[1]],
        noise_generators=[[1]],
        initial_centre=[0],
        initial_generators=[[1]],
        sensors={"a": (sensor := zonoveil.LinearSensor([[1]], [1]))},
    )
    estimate = zonoveil.Estimator(plant, plain=True).step({})
    examples = [room, plant, sensor, plant.initial, estimate, estimate.bounds, estimate.region]
    examples += [zonoveil.Strips([[1]], [0], [1]), zonoveil.Tuning()]
    return {*python_names(examples), *flags(parser), *wire_fields()}
