//! The BitC half of a batch.

use std::collections::BTreeSet;

use super::model::{Batch, Item, Member, Scalar, Struct};

const OPENING: &str = r#"import bitc.io
def checks : atomic(word) = atomic(0)
def subjects = array("its measures", "the bytes of a sample", "an argument to C", "a result from C",
                     "an argument from C", "a result to C")
@export @noinline def expect(holds : bool, index : word, subject : word) =
  checks.fetch_add(1)
  unless holds do println("T{}: {}", index, subjects[subject])
"#;

pub fn program(batch: &Batch) -> String {
    let mut text = OPENING.to_owned();
    for (index, structure) in batch.structs.iter().enumerate() {
        text += &declaration(index, structure);
        text += &samples(batch, index, structure);
        text += &calls(batch, index, structure);
    }
    text += "def main() =\n";
    text.extend((0..batch.structs.len()).map(|index| format!("  test{index}()\n")));
    text + "  println(\"{} checks\", checks.load())\n"
}

/// A struct's signature, and the declarations that it needs.
pub fn excerpt(batch: &Batch, index: usize) -> String {
    let structure = &batch.structs[index];
    let mut pending = structure.parameters.clone();
    pending.push(structure.result);
    let mut needed = BTreeSet::new();
    while let Some(item) = pending.pop() {
        if let Item::Struct { index, .. } = item
            && needed.insert(index)
        {
            pending.extend(batch.structs[index].parts().into_iter().map(|(_, part)| part));
        }
    }
    let declarations = needed.into_iter().map(|index| declaration(index, &batch.structs[index]));
    declarations.chain([external(index, structure)]).collect()
}

fn declaration(index: usize, structure: &Struct) -> String {
    let member = |(position, member): (usize, &Member)| match *member {
        Member::Field(item) => format!("f{position} : {}", type_of(item)),
        Member::Array(ref items) => format!("f{position} : {}[{}]", type_of(items[0]), items.len()),
        Member::Bitfield(item, width) => format!("f{position} : {}({width})", type_of(item)),
        Member::Fill(scalar, Some(width)) => format!("fill : {}({width})", scalar_type(scalar)),
        Member::Fill(scalar, None) => format!("fill : {}", scalar_type(scalar)),
    };
    let members: Vec<_> = structure.members.iter().enumerate().map(member).collect();
    let packed = if structure.is_packed { "@packed " } else { "" };
    let align = structure.align.map_or(String::new(), |align| format!("@align({align}) "));
    format!("{packed}{align}unboxed struct T{index} {{ {} }}\n", members.join("; "))
}

/// Each sample is built both by the compiler, as a global, and at run time.
fn samples(batch: &Batch, index: usize, structure: &Struct) -> String {
    let offsets = structure.addressable().map(|position| format!(", offsetof(T{index}, f{position})"));
    let offsets: String = offsets.collect();
    let mut text =
        format!("@export def measures{index} = array(sizeof(T{index}), alignof(T{index}){offsets})\n");
    for sample in 0..2 {
        let argument = |member: &Member| match member {
            Member::Field(item) | Member::Bitfield(item, _) => Some(value(batch, *item, sample)),
            Member::Array(items) => Some(format!("array({})", values(batch, items, sample))),
            Member::Fill(..) => None,
        };
        let arguments = structure.members.iter().filter_map(argument).collect::<Vec<_>>().join(", ");
        let tests =
            structure.parts().into_iter().map(|(path, item)| test(batch, &format!("s.{path}"), item, sample));
        let tests = tests.chain(["true".to_owned()]).collect::<Vec<_>>().join(" and ");
        text += &format!(
            "def make{index}_{sample}() : T{index} = T{index}({arguments})
@export def sample{index}_{sample} : T{index} = make{index}_{sample}()
@noinline def is{index}_{sample}(s : T{index}) : bool = {tests}
"
        );
    }
    text
}

fn calls(batch: &Batch, index: usize, structure: &Struct) -> String {
    let Struct { parameters, result, .. } = structure;
    let named = || parameters.iter().zip(0..).map(|(&item, position)| (format!("p{position}"), item));
    let list =
        named().map(|(name, item)| format!("{name} : {}", type_of(item))).collect::<Vec<_>>().join(", ");
    let checks: String = named()
        .map(|(name, item)| format!("  expect({}, {index}, 4)\n", test(batch, &name, item, 0)))
        .collect();
    format!(
        "{}def c_test{index} : fn() -> () external
@export def in_bitc{index}({list}) : {} =
{checks}  {}
@noinline def test{index}() : () =
  unsafe c_test{index}()
  def result = unsafe in_c{index}({})
  expect({}, {index}, 3)
",
        external(index, structure),
        type_of(*result),
        value(batch, *result, 1),
        values(batch, parameters, 0),
        test(batch, "result", *result, 1)
    )
}

fn external(index: usize, structure: &Struct) -> String {
    let parameters = structure.parameters.iter().map(|&item| type_of(item)).collect::<Vec<_>>().join(", ");
    format!("def in_c{index} : fn({parameters}) -> {} external\n", type_of(structure.result))
}

fn test(batch: &Batch, place: &str, item: Item, sample: usize) -> String {
    match item {
        Item::Struct { index, swapped } => format!("is{index}_{}({place})", sample ^ usize::from(swapped)),
        // Only the C half can look at it.
        Item::Float { .. } if !batch.floats.have_registers() => "true".to_owned(),
        _ => format!("{place} == {}", value(batch, item, sample)),
    }
}

fn values(batch: &Batch, items: &[Item], sample: usize) -> String {
    items.iter().map(|&item| value(batch, item, sample)).collect::<Vec<_>>().join(", ")
}

fn value(batch: &Batch, item: Item, sample: usize) -> String {
    match item {
        Item::Integer(Scalar::Bool, samples) => (samples[sample] == 1).to_string(),
        Item::Integer(Scalar::Int { is_signed: false, .. }, samples) => (samples[sample] as u128).to_string(),
        Item::Integer(Scalar::Pointer, samples) => format!("ptr_at({})", samples[sample]),
        Item::Integer(_, samples) => samples[sample].to_string(),
        Item::Float { samples, .. } => format!("{:?}", samples[sample]),
        Item::Struct { index, swapped } => {
            let name = format!("{index}_{}", sample ^ usize::from(swapped));
            let has_float =
                batch.structs[index].parts().iter().any(|part| matches!(part.1, Item::Float { .. }));
            if has_float && !batch.floats.have_registers() {
                format!("sample{name}")
            } else {
                format!("make{name}()")
            }
        }
    }
}

fn type_of(item: Item) -> String {
    match item {
        Item::Integer(scalar, _) => scalar_type(scalar),
        Item::Float { is_double, .. } => if is_double { "double" } else { "float" }.to_owned(),
        Item::Struct { index, .. } => format!("T{index}"),
    }
}

fn scalar_type(scalar: Scalar) -> String {
    match scalar {
        Scalar::Int { bits, is_signed } => format!("{}int{bits}", if is_signed { "" } else { "u" }),
        Scalar::Word => "word".to_owned(),
        Scalar::Bool => "bool".to_owned(),
        Scalar::Pointer => "ptr(uint8)".to_owned(),
    }
}
