//! The constructs of the programs, as text with holes. A hole is `$`, perhaps a sign, and a letter.
//!
//! | letter | the type |
//! |---|---|
//! | `T` | that the template is about |
//! | `I` | inside that one |
//! | `S` | of any sequence of `I` |
//! | `U` | `uint8` |
//!
//! | hole | is filled with |
//! |---|---|
//! | `$T`, `$!T` | a value; one that is newly made |
//! | `$&T`, `$@T` | a location that can be assigned; any location |
//! | `$?T` | a location, or now and then a temporary |
//! | `$-T`, `$%T` | a local that is moved away; one that is given a new value at once |
//! | `$+T`, `$*T`, `$~T` | a new name: of a copy, of a mutable borrow, of a read-only one |
//! | `$#T`, `$=T` | the type as it is written; its number |
//! | `${T`, `$>T` | a block that gives a value; the same as the body of a closure |
//! | `$]T` | the body of a closure that gives a location |
//! | `$B`, `$L`, `$C` | a block; the body of a loop; that of a closure. The new names before it are in scope there |
//! | `$^` | what the first hole was filled with |
//! | `$N` | a number |
//!
//! A template that starts with `=` copies a `T`, and so isn't for resources. One that ends with `?` is only for a
//! function that gives an `optional`.

/// A type constructor. The types of a program are a few of these, stacked on `uint8`.
pub struct Shape {
    pub text: &'static str,
    pub role: Role,
    /// Whether it is a resource whenever `I` is.
    pub inherits_usage: bool,
    /// The first needs no other value of the type.
    pub values: &'static [&'static str],
    /// Locations of type `I`.
    pub parts: &'static [&'static str],
    pub read_only_parts: &'static [&'static str],
    /// Besides those that any type has.
    pub changes: &'static [&'static str],
    pub statements: &'static [&'static str],
    /// Reads all of `it`, with `see` for the `I`s.
    pub inspection: &'static str,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Plain,
    /// An array, or with `true` a vector.
    Sequence(bool),
    /// It is on the heap, where only static views may be.
    Boxed,
    BoxedResource,
    /// It is declared for each `I`, with a generated finaliser.
    Finalised,
    Closure,
    Slice,
    View,
}

const EACH: &str = "for ByRef part in it do see(part)";
const BOTH: &str = "{ see(it.first); see(it.second) }";

const PLAIN: Shape = Shape {
    text: "",
    role: Role::Plain,
    inherits_usage: true,
    values: &[],
    parts: &[],
    read_only_parts: &[],
    changes: &[],
    statements: &[],
    inspection: "",
};
const BOXED: Shape = Shape { role: Role::Boxed, inherits_usage: false, ..PLAIN };
const VIEW: Shape = Shape { role: Role::View, ..PLAIN };

pub const BYTE: Shape = Shape { text: "uint8", values: &["($N : uint8)"], inspection: "note(it)", ..PLAIN };

pub const CONTAINERS: &[Shape] = &[
    Shape {
        text: "array($#I, 2)",
        role: Role::Sequence(false),
        values: &["array($I, $I)"],
        parts: &["$&T[0]", "$&T[1]", "element($&T)"],
        read_only_parts: &["$?T[0]", "element($?T)"],
        statements: &["for ByRef $*I in $&T do $L"],
        inspection: EACH,
        ..PLAIN
    },
    Shape {
        text: "vector(mutable $#I)",
        role: Role::Sequence(true),
        values: &["(vector($I, $I) : $#T)"],
        parts: &["$?T[0]", "$?T[1]", "element($?T)"],
        statements: &["for ByRef $*I in $?T do $L", "for $+I in items($?T) do $L"],
        inspection: EACH,
        ..BOXED
    },
    Shape {
        text: "Two($#I)",
        values: &["Two($I, $I)"],
        parts: &["$@T.first", "$@T.second", "$@T.latter()"],
        statements: &["def (Two(ByRef $*I, ByRef $*I)) = $&T"],
        inspection: BOTH,
        ..PLAIN
    },
    Shape {
        text: "($#I, uint8)",
        values: &["($I, ($N : uint8))"],
        parts: &["$&T.fst"],
        statements: &["def (ByRef $*I, _) = $&T", "def ($+I, _) = $T"],
        inspection: "see(it.fst)",
        ..PLAIN
    },
    Shape {
        text: "optional($#I)",
        values: &["some($I)"],
        changes: &["$&T := none", "{ $&T := none; $^ := $!T }"],
        parts: &["payload($&T)"],
        read_only_parts: &["($T)?"],
        statements: &[
            "(match $&T case some(ByRef $*I) in $B case none in ())",
            "(match $T case some($+I) in $B case none in ())",
            "(match $T case some(ByRef $~I) in $B case none in ())",
        ],
        inspection: "(match it case some(ByRef part) in see(part) case none in ())",
        ..PLAIN
    },
    Shape {
        text: "Either($#I)",
        values: &["Left($I)", "Right($I)"],
        changes: &["{ $&T := Left($I); $^ := Right($I) }"],
        parts: &["side($@T)"],
        statements: &[
            "(match $&T case Left(ByRef $*I) in $B case Right(ByRef $*I) in $B)",
            "(match $&T case Left(ByRef $*I) where { $B; flip() } in () case _ in $B)",
        ],
        inspection: "see(side(it))",
        ..PLAIN
    },
    Shape {
        text: "Guarded$=T",
        role: Role::Finalised,
        values: &["Guarded$=T($I)"],
        parts: &["$@T.value"],
        inspection: "see(it.value)",
        ..PLAIN
    },
    Shape {
        text: "boxed(mutable $#I)",
        values: &["(dup($I) : $#T)"],
        parts: &["(($?T)^)"],
        inspection: "see(it^)",
        ..BOXED
    },
    Shape {
        text: "Shared($#I)",
        values: &["Shared($I, $I)"],
        parts: &["$?T.first", "$?T.second", "$?T.former()"],
        statements: &["def (Shared(ByRef $*I, _)) = $?T"],
        inspection: BOTH,
        ..BOXED
    },
    Shape {
        text: "Chain($#I)",
        values: &["Chain($I, some(Chain($I, none)))", "Chain($I, some($T))"],
        parts: &["$?T.value", "further($?T)"],
        changes: &["$@T.next := none", "$@T.next := some($T)"],
        statements: &[
            "(match $@T.next case some(ByRef $*T) in $B case none in ())",
            "(match $@T.next case some($+T) in $B case none in ())",
        ],
        inspection: "see(further(it))",
        ..BOXED
    },
    Shape {
        text: "list($#I)",
        inherits_usage: true,
        values: &["([$I] : $#T)", "(($I :: $T) : $#T)"],
        read_only_parts: &["=front($?T)"],
        statements: &[
            "(match $?T case (ByRef $~I) :: (ByRef $~T) in $B case nil in ())",
            "=for $+I in items($?T) do $L",
        ],
        inspection: "(match it case (ByRef part) :: _ in see(part) case nil in ())",
        ..BOXED
    },
    Shape {
        text: "Tree($#I)",
        role: Role::BoxedResource,
        values: &["Tree($I, some(Tree($I, none)))", "Tree($I, some($T))"],
        parts: &["$@T.value", "deepest($@T)"],
        changes: &["$@T.child := none", "$@T.child := some($T)", "discard(swap($@T.child, none))"],
        statements: &["(match $@T.child case some(ByRef $*T) in $B case none in ())"],
        inspection: "see(deepest(it))",
        ..PLAIN
    },
    Shape {
        text: "(fn() -> $#I)",
        role: Role::Closure,
        values: &["same(lambda () $>I)"],
        statements: &["def $+I = same($@T)()"],
        inspection: "{ def part = it(); see(part) }",
        ..BOXED
    },
    Shape {
        text: "(fn() -> ByRef mutable $#I)",
        values: &["keeper($I)", "keeper_in_box(Shared($I, $I))"],
        parts: &["itself($@T)()"],
        inspection: "see(it())",
        ..BOXED
    },
    Shape {
        text: "Source($#I)",
        values: &["(Source(Shared($I, $I)) : $#T)"],
        parts: &["$?T.former()"],
        inspection: "see(it.former())",
        ..BOXED
    },
];

pub const VIEWS: &[Shape] = &[
    Shape {
        text: "(ArrayRef mutable $#I)",
        role: Role::Slice,
        values: &["($&S[0 ..] : $#T)", "(whole($&S) : $#T)", "(whole($?S) : $#T)"],
        parts: &["$?T[0]", "element($?T)"],
        statements: &["for ByRef $*I in $?T do $L", "def $+T : $#T = $&S"],
        changes: &["$&T := $&S"],
        inspection: EACH,
        ..VIEW
    },
    Shape {
        text: "Lens($#I)",
        values: &["Lens($&I)"],
        parts: &["$?T.target", "=$?T.focus()"],
        statements: &["def (Lens($*I)) = $T"],
        inspection: "see(it.target)",
        ..VIEW
    },
    Shape {
        text: "optional(ByRef mutable $#I)",
        values: &["(some($&I) : $#T)"],
        parts: &["=target_of($?T)", "($T)?"],
        statements: &["(match $T case some($*I) in $B case none in ())"],
        inspection: "(match it case some(ByRef part) in see(part) case none in ())",
        ..VIEW
    },
    Shape {
        text: "Peek($#I)",
        inherits_usage: false,
        values: &["Peek($?I)"],
        read_only_parts: &["$?T.target"],
        inspection: "see(it.target)",
        ..VIEW
    },
    Shape {
        text: "(fn() -> ByRef mutable $#I)",
        role: Role::Closure,
        inherits_usage: false,
        values: &["same({ def give() : ByRef mutable $#I = $]I; give })"],
        parts: &["itself($@T)()"],
        inspection: "see(it())",
        ..VIEW
    },
];

pub const VALUES: &[&str] = &[
    "same($T)",
    "(if flip() then $T else $T)",
    "first_of($T, $T)",
    "swap($&T, $T)",
    "(${T)",
    "call(lambda () $>T)",
    "(try ${T catch _ otherwise $T)",
    "Two($T, $T).second",
];

pub const LOCATIONS: &[&str] = &[
    "itself($&T)",
    "pick($&T, $&T)",
    "alternate($&T, $&T, 1)",
    "after($&T, lambda () $C)",
    "Lens($&T).focus()",
];

pub const PROPAGATED_VALUE: &str = "maybe($T)?";
pub const PROPAGATED_LOCATION: &str = "offer($&T)?";

pub const READ_ONLY_LOCATIONS: &[&str] = &["itself($?T)", "pick($?T, $?T)"];

pub const DEFINITIONS: &[&str] = &["def $+T = $T", "def $+T = $!T", "def $+T : mutable $#T = $!T"];

pub const BORROWS: &[&str] =
    &["def ByRef $*T = $&T", "def $*T : ByRef mutable $#T = $&T", "def $~T : ByRef $#T = $?T"];

pub const CHANGES: &[&str] = &[
    "$&T := $T",
    "assign($&T, $T)",
    "discard(swap($&T, $T))",
    "=copy_over($&T, $@T)",
    "$&T := $!T",
    "$&T := $!T",
    "$&T := $!T",
    "assign($&T, $!T)",
    "$&U += ({ $&T := $!T; $U })",
    "discard($-T)",
    "{ discard($%T); $^ := $T }",
];

pub const CONTROL: &[&str] = &[
    "$B",
    "when flip() do $B",
    "if flip() then $B else $B",
    "for _ in 0 .. 2 do $L",
    "for _ in 0 .. 2 do $L",
    "try $B catch _ otherwise $B",
    "=try { $B; throw Carry$=T($T) } catch thrown case Carry$=T in { def $+T = thrown.value; $B }",
    "call(lambda () $C)",
    "lend($&T, lambda (ByRef $*T) $C)",
    "let ByRef $*T = $&T in $B",
    "$&U ^= (${U)",
];
