"""Small frozen classes whose fields and methods compiled code can use.

    class Scale(BlockMap):                  # BlockMap declares the signature of `apply`
        factor: float

        @compiled
        def apply(self, worker: Worker, given: Block, out: Block) -> None: ...

A field whose type is a base class can hold any of its subclasses, as in any language with virtual
methods. So each method is compiled and cached by itself, when an instance first needs it, and one
compiled loop can run any mix of them. Annotations are the signatures: a wrong call or a wrong
override fails when it is compiled, and a wrong field when the instance is first used.

A field annotated `Width` is a constant of compilation: the number of lanes. So is the class of
the value in a field annotated `Inlined[...]`, as with a template in C++: the holder's methods are
compiled again for each such class, with its `inlined` methods in them.
"""

import enum
import functools
import inspect
import typing
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, TypeVar, dataclass_transform

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from ..compiler.jit import compile_as
from ..compiler.shield import shielded
from ..compiler.versions import blaming_numba
from .calls import MethodType, entry_from_python
from .inlining import InlinedMethod, InlinedMethodType
from .lanes import I64
from .views import Rows, RowsType
from .words import VECTOR_LIST, Encoder, ListType, VectorList, Words, decode, encoder, word_count
from .worker import WORKER, Worker, word_at

Width = Annotated[int, "a constant of compilation"]
Function = TypeVar("Function", bound=Callable[..., Any])
T = TypeVar("T")
_BY_CLASS = "its class is a constant of compilation"
Inlined = Annotated[T, _BY_CLASS]

_classes: dict[str, type["Struct"]] = {}
_FIXED_TYPES = {
    float: types.float64,
    int: types.int64,
    bool: types.boolean,
    None: types.none,
    Worker: WORKER,
    VectorList: VECTOR_LIST,
}


class Shared(Generic[T]):
    """An argument that is passed by reference, so that other threads can read it."""

    value: T


class _CompiledMethod:
    def __init__(self, function: Any) -> None:
        self.function = function
        self._addresses: dict[int, int] = {}  # numba never unloads machine code

    def __set_name__(self, owner: type["Struct"], name: str) -> None:
        self.owner, self.name = owner, name

    def address(self, width: int) -> int:
        width = width if "width" in self.owner._annotations else 0
        if width not in self._addresses:
            self._compile(StructType(self.owner, width))
        return self._addresses[width]

    @shielded
    def _compile(self, this: "StructType") -> None:
        declared = method_type(self.owner, this.width, self.name)
        signature = declared.result(this, *declared.parameters)
        name = f"{this}.{self.name}"
        result = compile_as(
            self.function, name, signature, inlines=self.owner._inlines, no_cpython_wrapper=True
        )
        with blaming_numba():
            address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        self._addresses[this.width] = address

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self
        return functools.partial(_entry(owner, vars(instance).get("width", 0), self.name), instance)


class _Address:
    """Like `functools.cached_property`, whose lock a forked process could inherit."""

    def __init__(self, encode: Callable[[Any], Words]) -> None:
        self._encode = encode

    def __get__(self, instance: Any, owner: type) -> int:
        if instance is None:
            raise AttributeError("Only an instance has an address.")
        # The first words to be set must stay, as another thread may be using them.
        words: Words = vars(instance).setdefault("_words", self._encode(instance))
        vars(instance)["address"] = words.address
        return words.address


def compiled(function: Function) -> Function:
    """Mark a method as compiled. It takes a `Worker` first, from Python too."""
    return _CompiledMethod(function)  # type: ignore[return-value]


@dataclass_transform(kw_only_default=True, frozen_default=True, eq_default=False)
class Struct:
    _annotations: ClassVar[dict[str, Any]] = {}
    _inlined_fields: ClassVar[list[tuple[str, type]]] = []
    _inlines: ClassVar[tuple[Any, ...]] = ()  # the functions that an `Inlined` field brings

    def __init_subclass__(cls) -> None:
        if _classes.setdefault(cls.__name__, cls) is not cls:
            raise TypeError(f"There is another struct called {cls.__name__}.")
        cls._annotations = cls._annotations | inspect.get_annotations(cls)
        cls._inlined_fields = _inlined_among(cls._annotations)
        for name, method in vars(cls).items():
            inherited = getattr(cls.__base__, name, None)
            if isinstance(inherited, _CompiledMethod) and _signature(method) != _signature(
                inherited
            ):
                raise TypeError(f"{cls.__name__}.{name} must have the signature that it overrides.")

    def __new__(cls, **values: Any) -> Any:
        for name in values.keys() - cls._annotations.keys():
            raise TypeError(f"{cls.__name__} has no field {name}.")
        for name, base in cls._inlined_fields:
            if not isinstance(values.get(name), base):
                raise TypeError(
                    f"{cls.__name__}.{name} must be a {base.__name__}, got {values.get(name)!r}."
                )
            cls = _specialised(cls, name, type(values[name]))
        return object.__new__(cls)

    def __init__(self, **values: Any) -> None:
        vars(self).update(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is frozen.")

    def __reduce__(self) -> Any:  # addresses mean nothing in another process
        unspecialised = type(self).__name__.partition("[")[0]
        return _rebuilt, (unspecialised, {name: getattr(self, name) for name in self._annotations})

    def compile_entries(self, *methods: str) -> None:
        """Compile now what Python needs to call these methods."""
        for name in methods:
            getattr(self, name)

    @_Address
    def address(self) -> Words:
        """Of its words. The first use compiles its methods, and those of its fields."""
        cls: Any = type(self)
        owners: list[Any] = []
        encoders = _encoders(cls, vars(self).get("width", 0))
        return Words([word for encode in encoders for word in encode(self, owners)], owners)


def _inlined_among(annotations: dict[str, Any]) -> list[tuple[str, type]]:
    """The name and the base class of each `Inlined` field."""
    arguments = {name: typing.get_args(each) for name, each in annotations.items()}
    return [(name, found[0]) for name, found in arguments.items() if found[1:] == (_BY_CLASS,)]


_specialisations: dict[tuple[type, type], Any] = {}


def _specialised(cls: type[Struct], field: str, held: type[Struct]) -> Any:
    if (cls, held) not in _specialisations:
        _specialise(cls, field, held)
    return _specialisations[cls, held]


@shielded  # so that two threads cannot both make it
def _specialise(cls: type[Struct], field: str, held: type[Struct]) -> None:
    """Make the subclass whose field has the class `held`."""
    if (cls, held) in _specialisations:
        return
    members = {
        **{name: _CompiledMethod(each.function) for name, each in _methods(cls, _CompiledMethod)},
        "__annotations__": {field: held},
        "_inlines": (*cls._inlines, *(each.function for _, each in _methods(held, InlinedMethod))),
    }
    _specialisations[cls, held] = type(f"{cls.__name__}[{held.__name__}]", (cls,), members)


def _methods(cls: type, kind: type) -> list[tuple[str, Any]]:
    return inspect.getmembers_static(cls, lambda member: isinstance(member, kind))


@functools.cache
def _encoders(cls: Any, width: int) -> list[Encoder]:
    """For each member, a function from an instance to that member's words."""

    def for_method(name: str) -> Encoder:
        words = [getattr(cls, name).address(width)]
        return lambda instance, owners: words

    def for_field(name: str, kind: Any) -> Encoder:
        encode = encoder(f"{cls.__name__}.{name}", kind)
        return lambda instance, owners: encode(getattr(instance, name), owners)

    members = _layout(cls, width).items()
    return [for_method(n) if kind is None else for_field(n, kind) for n, (_, kind) in members]


def _rebuilt(name: str, values: dict[str, Any]) -> Struct:
    return _classes[name](**values)


def _signature(method: Any) -> list[Any] | None:
    if not isinstance(method, _CompiledMethod):
        return None
    return [item for item in method.function.__annotations__.items() if item[0] != "self"]


class StructType(types.Type):
    """numba's type for a reference to a struct. It names its class, as caches pickle it."""

    def __init__(self, cls: type[Struct], width: int, optional: bool = False) -> None:
        self.class_name, self.optional = cls.__name__, optional
        self.width = width if "width" in cls._annotations else 0
        super().__init__(f"{cls.__name__}{self.width or ''}{'_or_none' * optional}")

    @property
    def cls(self) -> Any:
        return _classes[self.class_name]

    def admits(self, value: Any) -> bool:
        if value is None:
            return self.optional
        return isinstance(value, _classes[self.class_name]) and (
            not self.width or self.width == vars(value)["width"]
        )


class SharedType(types.Type):
    """numba's type for a `Shared` argument: the address of its value."""

    def __init__(self, content: Any) -> None:
        self.content = content
        super().__init__(f"Shared({content})")


register_model(StructType)(models.OpaqueModel)
register_model(SharedType)(models.OpaqueModel)


def numba_type(annotation: Any, width: int) -> Any:
    """The type that an annotation declares, within a struct of this width."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return StructType(arguments[0], width) if arguments[1] is _BY_CLASS else arguments[1]
    if origin is tuple:
        return ListType(numba_type(arguments[0], width))
    if origin is Shared:
        return SharedType(numba_type(arguments[0], width))
    if type(None) in arguments:
        return StructType(arguments[0], width, optional=True)
    if annotation in _FIXED_TYPES:
        return _FIXED_TYPES[annotation]
    if annotation is Rows:
        return RowsType(width)
    if issubclass(annotation, Struct):
        return StructType(annotation, width)
    if issubclass(annotation, enum.IntEnum):
        return types.IntEnumMember(annotation, types.int64)
    fields = [numba_type(each, width) for each in annotation.__annotations__.values()]
    return types.BaseTuple.from_types(fields, annotation)  # a NamedTuple


class _Member(NamedTuple):
    position: int  # of its first word
    kind: Any  # None for a method, whose word is the address of its code


@functools.cache
def _layout(cls: Any, width: int) -> dict[str, _Member]:
    """A base class's members come first, so that its code can read any subclass."""
    members: dict[str, _Member] = {}
    position = 0
    for base in reversed(cls.__mro__[: cls.__mro__.index(Struct)]):
        kinds = {
            name: None for name, each in vars(base).items() if isinstance(each, _CompiledMethod)
        }
        for name, annotation in inspect.get_annotations(base).items():
            if annotation is not Width:
                kinds[name] = numba_type(annotation, width)
        for name, kind in kinds.items():
            if name in members:  # an override, or a field whose class is narrowed
                members[name] = _Member(members[name].position, kind)
            else:
                members[name] = _Member(position, kind)
                position += word_count(kind)
    return members


def method_type(cls: Any, width: int, name: str) -> MethodType:
    signature = inspect.signature(getattr(cls, name).function)
    parameters = list(signature.parameters.values())[1:]
    return MethodType(
        position=_layout(cls, width)[name].position,
        names=tuple(parameter.name for parameter in parameters),
        parameters=tuple(numba_type(parameter.annotation, width) for parameter in parameters),
        result=numba_type(signature.return_annotation, width),
    )


@functools.cache
def _entry(cls: Any, width: int, name: str) -> Callable[..., Any]:
    return entry_from_python(method_type(cls, width, name))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, this: StructType, name: str) -> Any:
        if name == "width" and this.width:
            return types.IntegerLiteral(this.width)
        if isinstance(getattr(this.cls, name, None), InlinedMethod):
            return InlinedMethodType(this, name)
        member = _layout(this.cls, this.width).get(name)
        return member and (
            method_type(this.cls, this.width, name) if member.kind is None else member.kind
        )


@lower_getattr_generic(StructType)
def _attribute(context: Any, builder: Any, this: StructType, value: Any, name: str) -> Any:
    if name == "width":
        return I64(this.width)
    if this.optional:
        with builder.if_then(cgutils.is_null(builder, value), likely=False):
            context.call_conv.return_user_exc(builder, TypeError, (f"{this.class_name} is None",))
    if isinstance(getattr(this.cls, name, None), InlinedMethod | _CompiledMethod):
        return value
    position, kind = _layout(this.cls, this.width)[name]
    words = [builder.load(word_at(builder, value, position + k)) for k in range(word_count(kind))]
    for word in words:  # so that a loop need not read a field again after each store
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return decode(context, builder, kind, words)


@type_callable(bool)
def _type_presence(context: Any) -> Any:
    return lambda this: types.boolean if isinstance(this, StructType) else None


@lower_builtin(bool, StructType)
def _presence(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return cgutils.is_not_null(builder, values[0])


@infer_getattr
class _SharedAttributes(AttributeTemplate):
    key = SharedType

    def resolve_value(self, shared: SharedType) -> Any:
        return shared.content


@lower_getattr_generic(SharedType)
def _shared_value(context: Any, builder: Any, shared: SharedType, address: Any, name: str) -> Any:
    pointer = builder.bitcast(address, context.get_data_type(shared.content).as_pointer())
    return context.unpack_value(builder, shared.content, pointer)
