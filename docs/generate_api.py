"""Prints the API reference, as Markdown, from the protos' comments. Run by `make stubs`.

Reads a descriptor set with source info, as `buf build` writes it, from standard input.
"""

import re
import sys
from collections.abc import Iterator

from google.protobuf import descriptor_pb2
from google.protobuf.descriptor_pb2 import DescriptorProto, FieldDescriptorProto, FileDescriptorProto

PACKAGE = "druthers.v1"
SERVICE_ORDER = ("StudyService", "SessionService", "PopulationService")
WELL_KNOWN = {"Struct": "JSON object", "ListValue": "JSON list", "Value": "JSON value", "Timestamp": "timestamp"}
INTRODUCTION = f"""<!-- Generated from proto/ by `make stubs`. Edit the comments there. -->
# API reference

The package is `{PACKAGE}`. A method's path is `/{PACKAGE}.SERVICE/METHOD`, over gRPC and over HTTP alike. In JSON,
fields are in lowerCamelCase and enums are written by name. [Clients](clients.md) covers errors and retries.
"""


class Reference:
    def __init__(self, files: list[FileDescriptorProto]) -> None:
        self.services = {service.name: service for file in files for service in file.service}
        self.messages = {message.name: message for file in files for message in file.message_type}
        self.enums = {enum.name: enum for file in files for enum in file.enum_type}
        self.comments = dict(pair for file in files for pair in comments(file))

    def lines(self) -> Iterator[str]:
        yield INTRODUCTION
        services = sorted(self.services.values(), key=lambda service: SERVICE_ORDER.index(service.name))
        for service in services:
            yield f"- {link(service.name)}: {', '.join(link(method.name) for method in service.method)}"
        yield f"- {link('Messages')} and {link('Enums')}\n"
        envelopes = set()
        for service in services:
            yield f"## {service.name}\n\n{self.comments[service.name]}\n"
            for method in service.method:
                yield f"### {method.name}\n\n{self.comments[f'{service.name}.{method.name}']}\n"
                for heading, name in (("Request", short(method.input_type)), ("Response", short(method.output_type))):
                    envelopes.add(name)
                    yield from self.fields(self.messages[name], heading)
        yield "## Messages\n"
        for name in sorted(self.messages.keys() - envelopes):
            yield f"### {name}\n\n{self.comments[name]}\n"
            yield from self.fields(self.messages[name], "Field")
        yield "## Enums\n"
        for name, enum in sorted(self.enums.items()):
            yield f"### {name}\n\n{self.comments[name]}\n\n| Value | Meaning |\n|---|---|"
            yield from (f"| `{value.name}` | {self.cell(name, value.name)} |" for value in enum.value)
            yield ""

    def fields(self, message: DescriptorProto, heading: str) -> Iterator[str]:
        if not message.field:
            yield f"The {heading.lower()} is empty.\n"
            return
        yield f"| {heading} | No. | Type | Meaning |\n|---|---|---|---|"
        for field in message.field:
            meaning = self.cell(message.name, field.name)
            yield f"| `{field.name}` | {field.number} | {type_of(field, message)} | {meaning} |"
        yield ""

    def cell(self, parent: str, member: str) -> str:
        return " ".join(self.comments[f"{parent}.{member}"].split()).replace("|", "\\|")


def comments(file: FileDescriptorProto) -> Iterator[tuple[str, str]]:
    """Each `Name` or `Name.member` with its comment."""
    for location in file.source_code_info.location:
        if location.leading_comments and len(location.path) % 2 == 0:
            node, names = file, []
            # A path alternates the number of a repeated field with an index into it.
            for number, index in zip(location.path[::2], location.path[1::2], strict=True):
                node = getattr(node, node.DESCRIPTOR.fields_by_number[number].name)[index]
                names.append(node.name)
            yield ".".join(names), re.sub(r"(?m)^ ", "", location.leading_comments).strip()


def type_of(field: FieldDescriptorProto, parent: DescriptorProto) -> str:
    name = short(field.type_name)
    for entry in parent.nested_type:
        if entry.name == name and entry.options.map_entry:
            return "map of " + " to ".join(type_of(part, entry) for part in entry.field)
    if field.type_name.startswith(f".{PACKAGE}."):
        one = link(name)
    elif name:
        one = WELL_KNOWN[name]
    else:
        one = FieldDescriptorProto.Type.Name(field.type).removeprefix("TYPE_").lower()
    if field.label == field.LABEL_REPEATED:
        return f"list of {one}"
    return f"optional {one}" if field.proto3_optional else one


def short(full_name: str) -> str:
    return full_name.rpartition(".")[2]


def link(heading: str) -> str:
    return f"[{heading}](#{heading.lower()})"


if __name__ == "__main__":
    image = descriptor_pb2.FileDescriptorSet.FromString(sys.stdin.buffer.read())
    text = "\n".join(Reference([file for file in image.file if file.package == PACKAGE]).lines())
    sys.stdout.buffer.write(text.encode())
