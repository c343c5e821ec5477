"""Makes gdb show strings, vectors, slices, borrows, bytes, unions and closures as BitC writes them.

`print -raw-values -- x` shows what the debug information alone gives.
"""

import gdb


def has_fields(type, *names):
    return type.code == gdb.TYPE_CODE_STRUCT and tuple(field.name for field in type.fields()) == names


def longest():
    """A variable that has no value yet may seem to have any length."""
    return gdb.parameter("print elements") or 1 << 20


class Plain:
    def __init__(self, shown):
        self.shown = shown

    def to_string(self):
        return self.shown


class Text:
    def __init__(self, first, length):
        self.first, self.length = first, length

    def display_hint(self):
        return "string"

    def to_string(self):
        return self.first.lazy_string(encoding="utf-8", length=min(self.length, 4 * longest()))


class Elements:
    def __init__(self, name, first, length):
        self.name, self.first, self.length = name, first, length

    def display_hint(self):
        return "array"

    def to_string(self):
        return "%s of length %d" % (self.name, self.length)

    def children(self):
        return ((str(index), self.first[index]) for index in range(min(self.length, longest() + 1)))


def counted(value, contents):
    """A string or vector. Its contents are read piece by piece, as gdb limits the size of a value."""
    length, elements = contents.fields()
    start = value.cast(length.type.pointer())
    first = (start + 1).cast(elements.type.target().pointer())
    count = int(start.dereference())
    return Text(first, count) if contents.name == "string" else Elements(contents.name, first, count)


def variant(value):
    """gdb has left out all but the tag and the variant that the value holds. A repr's may nest."""
    fields = value.type.fields()
    if len(fields) != 2 or not fields[0].artificial:
        return None
    held = value[fields[1]]
    if not fields[1].name:
        return variant(held)
    return Variant(fields[1].name, held) if held.type.fields() else Plain(fields[1].name)


class Variant:
    def __init__(self, name, held):
        self.name, self.held = name, held

    def to_string(self):
        return self.name

    def children(self):
        return fields(self.held)


class Fields:
    def __init__(self, value):
        self.value = value

    def children(self):
        return fields(self.value)


def fields(value):
    """Left to itself, gdb would show only the address in a `ByRef` field."""
    for field in value.type.fields():
        part = value[field]
        yield field.name, part.referenced_value() if field.type.code == gdb.TYPE_CODE_REF else part


def has_borrow(type):
    return any(field.name and field.type.code == gdb.TYPE_CODE_REF for field in type.fields())


def choose(value):
    type = value.type.strip_typedefs()
    if type.code == gdb.TYPE_CODE_INT and type.name in ("uint8", "int8"):
        return Plain(value.cast(gdb.selected_inferior().architecture().integer_type(32)))
    if type.code == gdb.TYPE_CODE_PTR and int(value) != 0:
        if (value.type.name or "").startswith(("ptr(", "mmio(")):
            return None
        if has_fields(type.target(), "length", "elements") and type.target().name == value.type.name:
            return counted(value, type.target())
        if type.target().name == "closure":
            return variant(value.dereference())
    if has_fields(type, "elements", "length") and type.name.startswith("ArrayRef("):
        return Elements(type.name, value["elements"], int(value["length"]))
    if type.code != gdb.TYPE_CODE_STRUCT:
        return None
    return variant(value) or (Fields(value) if has_borrow(type) else None)


def printer(value):
    try:
        return choose(value)
    except gdb.error:
        # It is optimised out, or points nowhere: gdb says so in its own way.
        return None


gdb.current_progspace().pretty_printers.append(printer)
