//! The C half of a batch. It owes nothing to `--emit header`.

use super::model::{Batch, Item, Member, Scalar, Struct};

// Floats are compared as bits, which needs neither an FPU nor a library.
const OPENING: &str = "#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
typedef __int128 int128_t;
typedef unsigned __int128 uint128_t;
void expect(bool holds, uintptr_t index, uintptr_t subject);
int memcmp(const void *, const void *, size_t);
static uint32_t float_bits(float f) { return (union { float f; uint32_t n; }){f}.n; }
static uint64_t double_bits(double f) { return (union { double f; uint64_t n; }){f}.n; }
";

pub fn program(batch: &Batch) -> String {
    let mut text = OPENING.to_owned();
    for (index, structure) in batch.structs.iter().enumerate() {
        text += &declaration(index, structure);
        text += &samples(index, structure);
        text += &calls(index, structure);
    }
    text
}

fn declaration(index: usize, structure: &Struct) -> String {
    let member = |(position, member): (usize, &Member)| match *member {
        Member::Field(item) => format!("{} f{position}; ", type_of(item)),
        Member::Array(ref items) => format!("{} f{position}[{}]; ", type_of(items[0]), items.len()),
        Member::Bitfield(item, width) => format!("{} f{position} : {width}; ", type_of(item)),
        Member::Fill(scalar, Some(width)) => format!("{} : {width}; ", scalar_type(scalar)),
        Member::Fill(scalar, None) => format!("{} f{position}; ", scalar_type(scalar)),
    };
    let members: String = structure.members.iter().enumerate().map(member).collect();
    let packed = if structure.is_packed { " __attribute__((packed))" } else { "" };
    let align = structure.align.map_or(String::new(), |align| format!(" __attribute__((aligned({align})))"));
    format!("struct T{index} {{ {members}}}{packed}{align};\n")
}

/// A static object's padding is zero in both languages, so equal bytes mean that every bit is in the same place.
fn samples(index: usize, structure: &Struct) -> String {
    let offsets = structure.addressable().map(|position| format!(", offsetof(struct T{index}, f{position})"));
    let mut text = format!(
        "extern const uintptr_t measures{index}[];
static const uintptr_t c_measures{index}[] = {{sizeof(struct T{index}), _Alignof(struct T{index}){}}};
",
        offsets.collect::<String>()
    );
    let parts = structure.parts();
    for sample in 0..2 {
        let fields = parts.iter().map(|(path, item)| format!(".{path} = {}, ", initialiser(*item, sample)));
        let tests =
            parts.iter().map(|(path, item)| format!("{} && ", test(&format!("s.{path}"), *item, sample)));
        text += &format!(
            "#define SAMPLE{index}_{sample} {{{}}}
extern const struct T{index} sample{index}_{sample};
static const struct T{index} c_sample{index}_{sample} = SAMPLE{index}_{sample};
__attribute__((noinline)) bool c_is{index}_{sample}(struct T{index} s) {{ return {}true; }}
",
            fields.collect::<String>(),
            tests.collect::<String>()
        );
    }
    text
}

fn calls(index: usize, structure: &Struct) -> String {
    let Struct { parameters, result, .. } = structure;
    let named = || parameters.iter().zip(0..).map(|(&item, position)| (format!("p{position}"), item));
    let list = named().map(|(name, item)| format!("{} {name}", type_of(item))).collect::<Vec<_>>().join(", ");
    let checks: String =
        named().map(|(name, item)| format!("  expect({}, {index}, 2);\n", test(&name, item, 0))).collect();
    let arguments = parameters.iter().map(|&item| value(item, 0)).collect::<Vec<_>>().join(", ");
    let (ty, returned, is_right) = (type_of(*result), value(*result, 1), test("result", *result, 1));
    format!(
        "{ty} in_bitc{index}({list});
{ty} in_c{index}({list}) {{
{checks}  return {returned};
}}
void c_test{index}(void) {{
  expect(!memcmp(measures{index}, c_measures{index}, sizeof c_measures{index}), {index}, 0);
  expect(!memcmp(&sample{index}_0, &c_sample{index}_0, sizeof(struct T{index})), {index}, 1);
  expect(!memcmp(&sample{index}_1, &c_sample{index}_1, sizeof(struct T{index})), {index}, 1);
  {ty} result = in_bitc{index}({arguments});
  expect({is_right}, {index}, 5);
}}
"
    )
}

fn test(place: &str, item: Item, sample: usize) -> String {
    match item {
        Item::Struct { index, swapped } => format!("c_is{index}_{}({place})", sample ^ usize::from(swapped)),
        Item::Float { is_double: true, samples } => {
            format!("double_bits({place}) == {}ull", samples[sample].to_bits())
        }
        Item::Float { samples, .. } => {
            format!("float_bits({place}) == {}u", (samples[sample] as f32).to_bits())
        }
        Item::Integer(..) => format!("{place} == {}", value(item, sample)),
    }
}

fn value(item: Item, sample: usize) -> String {
    match item {
        Item::Struct { index, swapped } => format!("c_sample{index}_{}", sample ^ usize::from(swapped)),
        _ => initialiser(item, sample),
    }
}

fn initialiser(item: Item, sample: usize) -> String {
    match item {
        Item::Integer(scalar @ Scalar::Int { bits: 128, .. }, samples) => {
            let (high, low) = ((samples[sample] >> 64) as u64, samples[sample] as u64);
            format!("({})((uint128_t){high}ull << 64 | {low}ull)", scalar_type(scalar))
        }
        Item::Integer(scalar, samples) => format!("({}){}ull", scalar_type(scalar), samples[sample] as u64),
        Item::Float { samples, .. } => format!("({}){:?}", type_of(item), samples[sample]),
        Item::Struct { index, swapped } => format!("SAMPLE{index}_{}", sample ^ usize::from(swapped)),
    }
}

fn type_of(item: Item) -> String {
    match item {
        Item::Integer(scalar, _) => scalar_type(scalar),
        Item::Float { is_double, .. } => if is_double { "double" } else { "float" }.to_owned(),
        Item::Struct { index, .. } => format!("struct T{index}"),
    }
}

fn scalar_type(scalar: Scalar) -> String {
    match scalar {
        Scalar::Int { bits, is_signed } => format!("{}int{bits}_t", if is_signed { "" } else { "u" }),
        Scalar::Word => "uintptr_t".to_owned(),
        Scalar::Bool => "bool".to_owned(),
        Scalar::Pointer => "uint8_t *".to_owned(),
    }
}
