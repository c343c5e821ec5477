//! The registers that `asm` can name, and LLVM's constraints for them.

pub struct AssemblyRules {
    /// The register of this name, on a machine with this word size.
    pub register: fn(&str, u64) -> Option<Register>,
    /// The constraints that clobber a register.
    pub clobber: fn(&Register) -> String,
    /// The constraints that clobber the condition flags, if there are any.
    pub flags_clobber: Option<&'static str>,
    /// The constraint for any floating-point register.
    pub float_constraint: &'static str,
    /// How the text names a part of an integer operand. Without any, an operand is always a whole register.
    pub part_modifiers: &'static [PartModifier],
    /// The modifier that prints a symbol's bare name, if that needs one.
    pub symbol_modifier: Option<&'static str>,
    /// An instruction that is always illegal.
    pub trap: &'static str,
}

/// The `k` of `{name:k}`.
pub struct PartModifier {
    pub letter: &'static str,
    /// How many of the register's low bytes hold the part. The first modifier of a size is the usual one.
    pub size: u64,
    /// The constraint for the registers that have such a part, unless all do.
    pub constraint: Option<&'static str>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Register {
    /// LLVM's name for the whole register, whichever part was named.
    pub whole: String,
    /// Of the part that was named, in bytes.
    pub size: u64,
    pub kind: RegisterKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegisterKind {
    Integer,
    /// The high byte of the named part, in place of which LLVM would give the low byte.
    HighByteOf(&'static str),
    Float,
    /// It belongs to the floating-point or vector unit and can be clobbered, but holds no operand.
    Other,
    /// Compiled code relies on it, or can't allocate it. The frame pointer is one: a function with an
    /// over-aligned local needs it, and LLVM would let it be overwritten without a word.
    Reserved,
}

/// The number after `prefix` in a register's name, if it is written in the usual way.
pub(in crate::arch) fn register_number(name: &str, prefix: &str) -> Option<usize> {
    let digits = name.strip_prefix(prefix)?;
    digits.parse().ok().filter(|number: &usize| number.to_string() == digits)
}
