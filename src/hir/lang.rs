//! Everything of the library that the compiler relies on. No other file knows a name of the library's.
//!
//! The library marks each such item, and `resolve` turns the mark into an enum once:
//!
//! ```text
//! @lang("panic_text") private def panic_text(...)     LangItem::PanicText
//! @lang("Ord") trait Ord('a) is                       LangTrait::Ord
//!   _<_ : fn('a, 'a) -> bool                          LangItem::Less, listed as "Ord._<_"
//! @intrinsic def swap : ...                           Intrinsic::Swap
//! ```
//!
//! Later stages compare only the enums. A definition's `LangItem` is among its attributes, which MIR keeps.
//! A program can't write either attribute, so its own `result` or `swap` means nothing special.

use super::{AdtId, DefId};
use rustc_hash::FxHashMap;

/// An enum with a spelling for each variant.
macro_rules! spelt_enum {
    ($(#[$about:meta])* $name:ident { $($(#[$each:meta])* $variant:ident = $spelling:literal,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name {
            $($(#[$each])* $variant,)*
        }

        impl $name {
            pub fn named(spelling: &str) -> Option<Self> {
                match spelling {
                    $($spelling => Some(Self::$variant),)*
                    _ => None,
                }
            }

            #[allow(dead_code, reason = "not every enum is shown in a message")]
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $spelling,)*
                }
            }
        }
    };
}

spelt_enum! {
    /// A function, a global or a trait's method.
    LangItem {
        Equal = "Eq._==_",
        NotEqual = "Eq._!=_",
        Less = "Ord._<_",
        LessOrEqual = "Ord._<=_",
        Greater = "Ord._>_",
        GreaterOrEqual = "Ord._>=_",
        Add = "Arith._+_",
        Subtract = "Arith._-_",
        Multiply = "Arith._*_",
        Divide = "Arith._/_",
        Negate = "Arith.negate",
        Remainder = "IntArith._%_",
        BitAnd = "Bitwise.bit_and",
        BitOr = "Bitwise.bit_or",
        BitXor = "Bitwise.bit_xor",
        BitNot = "Bitwise.bit_not",
        ShiftLeft = "Bitwise._<<_",
        ShiftRight = "Bitwise._>>_",
        Power = "Power._**_",
        Next = "Iterator.next",
        Attempt = "Iterator.attempt_next",
        /// What `uint8(x)` and its kin call.
        Convert = "convert",

        // What derived instances call, besides the operators.
        Hash = "Hash.hash",
        CombineHashes = "combine_hashes",

        // What formats expand to.
        Show = "Show.show",
        ShowVariant = "show_variant",
        PrintText = "print_text",
        Console = "console",
        ErrorConsole = "error_console",
        FormatSpec = "format_spec",
        FinishFormatting = "finish_formatting",
        PutText = "put_text",
        PutValue = "put_value",
        PutPadded = "put_padded",
        PutInteger = "ShowInBase.show_in_base",
        AsText = "as_text",
        WriteText = "TakesText.write_text",
        WriteValue = "TakesValue.write_value",
        WritePadded = "TakesValue.write_padded",
        WriteInteger = "TakesInteger.write_integer",

        // The ends of a program that fails.
        /// Takes the file, the line and the text.
        PanicText = "panic_text",
        BeginPanic = "begin_panic",
        EndPanic = "end_panic",
        CheckEqual = "check_equal",
        Uncaught = "uncaught",
        /// Notes a place that an exception passes, for a backtrace.
        RecordUnwindSite = "record_unwind_site",
        /// The global that holds those notes.
        UnwindTrace = "unwind_trace",

        // The heap.
        /// What generated code calls for the memory of a box.
        AllocateObject = "allocate_object",
        FreeObject = "free_object",
        /// The allocator itself, which a program may replace.
        Allocate = "allocate",
        AllocateCounted = "allocate_counted",
        LiveBytes = "live_bytes",
        TakeRegion = "take_region",
        TakeDescribedRegion = "take_described_region",

        // Starting a program.
        Arguments = "arguments",
        /// The `main` that a BitC 0.11 program provides.
        ProvidedMain = "provided_main",
        TestMain = "test_main",

        // The platform module may be the program's own, which can't write `@lang`, so these go by their names in it.
        Exit = "platform.exit",
        ConsoleWrite = "platform.console_write",
        ErrorWrite = "platform.error_write",
        MoreMemory = "platform.more_memory",
        Argument = "platform.argument",

        // Hints for code generation.
        Likely = "likely",
        Unlikely = "unlikely",
        Prefetch = "prefetch",

        // The reference interpreter stands in for these.
        CopyBlock = "copy_block",
        WriteToDescriptor = "write_to_descriptor",
    }
}

spelt_enum! {
    /// A function of `bitc.simd` for which there are vector instructions.
    LaneOperation {
        Splat = "simd.splat",
        Read = "simd.read",
        Overwrite = "simd.overwrite",
        Add = "simd.add",
        Subtract = "simd.subtract",
        Multiply = "simd.multiply",
        Divide = "simd.divide",
        Remainder = "simd.remainder",
        Negate = "simd.negate",
        And = "simd.and",
        Or = "simd.or",
        Xor = "simd.xor",
        Not = "simd.not",
        ShiftLeft = "simd.shift_left",
        ShiftRight = "simd.shift_right",
        RotateLeft = "simd.rotate_left",
        RotateRight = "simd.rotate_right",
        SaturatingAdd = "simd.saturating_add",
        SaturatingSubtract = "simd.saturating_sub",
        Convert = "simd.convert",
        Equal = "simd.equal",
        Less = "simd.less",
        LessOrEqual = "simd.less_or_equal",
        Select = "simd.select",
        ToBits = "simd.to_bits",
        Shuffle = "simd.shuffle",
        ShuffleTwo = "simd.shuffle_two",
        Sum = "simd.sum",
        Product = "simd.product",
        Minimum = "simd.minimum",
        Maximum = "simd.maximum",
        ReduceAnd = "simd.reduce_and",
        ReduceOr = "simd.reduce_or",
        ReduceXor = "simd.reduce_xor",
    }
}

spelt_enum! {
    /// A struct or a union.
    LangType {
        Pair = "pair",
        List = "list",
        Optional = "optional",
        Result = "result",
        Ordering = "ordering",
        Formatter = "Formatter",
        Format = "Format",
        Simd = "simd",
    }
}

spelt_enum! {
    /// A trait to which inference gives a meaning, or instances, of its own.
    LangTrait {
        IntLit = "IntLit",
        FloatLit = "FloatLit",
        Signed = "Signed",
        Unsigned = "Unsigned",
        RefTypes = "RefTypes",
        CopyCompat = "CopyCompat",
        HasField = "HasField",
        Copy = "Copy",
        Drop = "Drop",
        Convert = "Convert",
        Bits = "Bits",
        Items = "Items",
        Elements = "Elements",
        Iterator = "Iterator",
        Eq = "Eq",
        Ord = "Ord",
        Arith = "Arith",
        IntArith = "IntArith",
        Bitwise = "Bitwise",
        Show = "Show",
        ShowInBase = "ShowInBase",
        Finalize = "Finalize",
    }
}

spelt_enum! {
    /// A declaration that the compiler implements.
    Intrinsic {
        // These take locations or any number of arguments, and `resolve` expands them.
        Array = "array",
        Vector = "vector",
        Deref = "deref",
        AddressOf = "address_of",
        Asm = "asm",
        Panic = "panic",
        Assert = "assert",
        AssertEqual = "assert_eq",
        Embed = "embed",
        Write = "write",
        Print = "print",
        PrintLine = "println",
        PrintError = "eprint",
        PrintErrorLine = "eprintln",

        Dup = "dup",
        MakeVector = "MakeVector",
        Repeat = "repeat",
        Tabulate = "tabulate",
        Swap = "swap",
        Consume = "consume",

        // The storage of the collections.
        NewSlots = "new_slots",
        FilledSlots = "filled_slots",
        AppendSlot = "append_slot",
        TakeLastSlot = "take_last_slot",
        ResizeSlots = "resize_slots",
        DiscardEmptied = "discard_emptied",

        Convert = "convert",
        SignExtend = "SignExtend",
        ZeroExtend = "ZeroExtend",
        Truncate = "Truncate",
        RotateLeft = "rotate_left",
        RotateRight = "rotate_right",
        CountOnes = "count_ones",
        LeadingZeros = "leading_zeros",
        TrailingZeros = "trailing_zeros",
        ByteSwap = "byte_swap",
        AddOverflows = "add_overflows",
        SubtractOverflows = "subtract_overflows",
        MultiplyOverflows = "multiply_overflows",

        ToBits = "to_bits",
        FromBits = "from_bits",
        TryFromBits = "try_from_bits",
        Load = "load",
        Store = "store",
        SameObject = "same_object",
        Overlay = "overlay",
        OverlayMutable = "overlay_mutable",
        SliceOfOne = "slice_of_one",
        HoldsBytes = "holds_bytes",
        Retype = "retype",
        PtrAt = "ptr_at",
        PtrAddress = "ptr_address",
        MmioAt = "mmio_at",
        SliceAt = "slice_at",
        Reinterpret = "reinterpret",
        Unreachable = "unreachable",

        MakeAtomic = "atomic",
        Fence = "fence",
        AtomicLoad = "atomic.load",
        AtomicStore = "atomic.store",
        AtomicSwap = "atomic.swap",
        AtomicAdd = "atomic.fetch_add",
        AtomicSubtract = "atomic.fetch_sub",
        AtomicAnd = "atomic.fetch_and",
        AtomicOr = "atomic.fetch_or",
        AtomicXor = "atomic.fetch_xor",
        AtomicMin = "atomic.fetch_min",
        AtomicMax = "atomic.fetch_max",
        AtomicCompareExchange = "atomic.compare_exchange",

        // What the runtime asks about the program.
        CallMain = "call_main",
        CallTest = "call_test",
        CallTestRunner = "call_test_runner",
        CallPanicHandler = "call_panic_handler",
        HasPanicHandler = "has_panic_handler",
        FavoursSize = "favours_size",
        IsTesting = "is_testing",
        MeasuresHeap = "measures_heap",
        VariantName = "variant_name",
    }
}

spelt_enum! {
    /// A module of the library, with the modules below it.
    LibraryModule {
        Prelude = "bitc.prelude",
        Runtime = "bitc.runtime",
        Formatting = "bitc.fmt",
        /// The methods of arrays, vectors, strings and slices, which need no import.
        Slices = "bitc.slice",
        /// The routines that LLVM may call.
        Builtins = "bitc.builtins",
        /// Those of them that only a program with a 128-bit integer can need.
        BuiltinsFor128Bits = "bitc.builtins.int128",
        Test = "bitc.test",
        /// Has no file. It holds the options of whichever project imports it.
        Options = "bitc.options",
        /// Stands for the module that the target file names, which may be the program's own.
        Platform = "bitc.platform",
        StartUp = "bitc.start",
        /// In the library, this stands for the `primitives` module of the architecture's folder.
        Architecture = "bitc.arch",
        /// The interface that a BitC 0.11 program provides.
        Main = "bitc.main",
        Heap = "bitc.heap",
        Math = "bitc.math",
        Printing = "bitc.io",
        Files = "bitc.stdio",
    }
}

impl LibraryModule {
    /// The module of `Hash`, which `@derive(Hash)` brings into a program.
    pub const HASHING: &str = "bitc.collections.hash";

    /// The module of `simd`. Its names need no import, but only a program that `mentions_simd` pays for loading it.
    pub const SIMD: &str = "bitc.simd";

    /// Whether a file's text has one of the names without which no `simd` value can be made.
    pub fn mentions_simd(text: &str) -> bool {
        ["simd", "splat", "lanes"].into_iter().any(|name| text.contains(name))
    }

    /// The one that `path` is, or is below.
    pub fn containing(path: &str) -> Option<LibraryModule> {
        let second_dot = path.match_indices('.').nth(1);
        LibraryModule::named(second_dot.map_or(path, |(end, _)| &path[..end]))
    }

    /// Whether the library's module `path` is meant for programs to import.
    pub fn is_public(path: &str) -> bool {
        match LibraryModule::containing(path) {
            None => !path.ends_with(".primitives"),
            Some(
                Self::Prelude | Self::Runtime | Self::Builtins | Self::Test | Self::StartUp | Self::Math,
            ) => false,
            Some(module) => module.name() == path,
        }
    }

    pub fn does_input_or_output(self) -> bool {
        matches!(self, Self::Platform | Self::Formatting | Self::Printing | Self::Files)
    }
}

impl LangItem {
    /// The item that the platform module's function of this name is.
    pub fn of_platform(function: &str) -> Option<LangItem> {
        LangItem::named(&format!("platform.{function}"))
    }

    /// The item that a method is, in the trait that is marked `@lang(owner)`.
    pub fn of_method(owner: &str, method: &str) -> Option<LangItem> {
        LangItem::named(&format!("{owner}.{method}"))
    }

    pub fn is_comparison(self) -> bool {
        use LangItem::*;
        matches!(self, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
    }

    pub fn is_shift(self) -> bool {
        matches!(self, LangItem::ShiftLeft | LangItem::ShiftRight)
    }

    /// Whether every panic calls exactly one such function.
    pub fn begins_panic(self) -> bool {
        matches!(self, LangItem::PanicText | LangItem::BeginPanic)
    }
}

/// Where the lang items are in one program.
pub struct Known {
    pub pair: AdtId,
    pub list: AdtId,
    pub optional: AdtId,
    pub result: AdtId,
    pub ordering: AdtId,
    pub format: Option<AdtId>,
    /// The type `exception`: a union with a variant for each exception in the program.
    pub exception: AdtId,
    /// An item is absent if its module isn't loaded, or if it is a trait's method.
    pub definitions: FxHashMap<LangItem, DefId>,
}

impl Known {
    pub fn definition(&self, item: LangItem) -> Option<DefId> {
        self.definitions.get(&item).copied()
    }
}
