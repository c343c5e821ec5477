//! The text of `--emit layout`: a table for each type, as a datasheet has for each register.

use super::repr::field_type_name;
use super::{Layouts, Site};
use crate::mir::{Adt, AdtKind, Field, FieldRole, Program, Ty, TyKind, Types};
use rustc_hash::FxHashMap;

/// Describes each type that the program's own files declare.
pub fn report(program: &Program, layouts: &Layouts) -> String {
    let tables = declared_types(program).filter(|&ty| !layouts.types[ty].refused);
    tables.map(|ty| table(&program.types, layouts, ty)).collect::<Vec<_>>().join("\n")
}

pub(super) fn declared_types(program: &Program) -> impl Iterator<Item = Ty> {
    let types = &program.types;
    let by_id: FxHashMap<_, _> = (types.all())
        .filter_map(|ty| match *types.kind(ty) {
            TyKind::Adt(id) => Some((id, ty)),
            _ => None,
        })
        .collect();
    program.declared_types.iter().filter_map(move |id| by_id.get(id).copied())
}

enum ReportLine {
    Heading(String),
    Row(ReportRow),
}

struct ReportRow {
    /// The offset, the size, and the bits within those bytes.
    numbers: [String; 3],
    text: String,
}

pub(super) fn table(types: &Types, layouts: &Layouts, ty: Ty) -> String {
    let adt = types.adt(ty).expect("a declared type is a struct, union or repr");
    let layout = &layouts.types[ty];
    let mut lines = Vec::new();
    if let Some(tag) = layout.tag {
        lines.push(ReportLine::Row(row(
            Site::default(),
            layouts.integer_size(tag),
            format!("tag : {}", tag.name()),
        )));
    } else if let Some(site) = layout.variants.selector.filter(|_| adt.is_payload_free_union()) {
        lines.push(ReportLine::Row(row(site, layout.size, "tag".into())));
    }
    for index in 0..adt.variants.len() {
        if adt.has_variants() {
            lines.push(ReportLine::Heading(variant_heading(layouts, ty, adt, index)));
        }
        lines.extend(variant_rows(types, layouts, ty, adt, index).into_iter().map(ReportLine::Row));
    }
    format!("{}\n{}", title(layouts, ty, adt), align_columns(&lines))
}

fn title(layouts: &Layouts, ty: Ty, adt: &Adt) -> String {
    let storage = if adt.boxed { "boxed" } else { "unboxed" };
    let kind = match adt.kind {
        AdtKind::Struct | AdtKind::Environment => "struct",
        AdtKind::Union => "union",
        AdtKind::Repr => "repr",
        AdtKind::Object => "object",
    };
    let bits = layouts.bits(ty).map(|bits| format!(", {bits} bits")).unwrap_or_default();
    format!("{storage} {kind} {}: size {}, alignment {}{bits}", adt.name, layouts.size(ty), layouts.align(ty))
}

fn variant_heading(layouts: &Layouts, ty: Ty, adt: &Adt, index: usize) -> String {
    let (layout, variant) = (&layouts.types[ty], &adt.variants[index]);
    let condition = match layout.variants.marks[index][..] {
        _ if adt.kind == AdtKind::Repr || layout.variants.selector.is_none() => String::new(),
        [] => ": any other first word".into(),
        [mark] if layout.variants.fallback.is_some() => format!(": first word = {}", mark.pattern),
        _ => format!(": tag = {}", variant.tag),
    };
    format!("{}{condition}", variant.name)
}

fn variant_rows(types: &Types, layouts: &Layouts, ty: Ty, adt: &Adt, index: usize) -> Vec<ReportRow> {
    let (layout, fields) = (&layouts.types[ty], &adt.variants[index].fields);
    let record = &layout.records[index];
    if fields.is_empty() && adt.has_variants() {
        return Vec::new();
    }
    let mut rows = Vec::new();
    // The tag has a row of its own, above the variants.
    let mut end = u128::from(layout.tag.map_or(0, |tag| layouts.integer_size(tag))) * 8;
    for (field, placed) in fields.iter().zip(&record.fields) {
        let (site, size) = (placed.site, layouts.size(field.ty));
        if site.bits.is_some_and(|bits| bits.width == 0) {
            continue;
        }
        push_padding(end, site.first_bit(), &mut rows);
        rows.push(row(site, size, field_text(types, field)));
        end = site.first_bit() + site.bits.map_or(u128::from(size) * 8, |bits| bits.width.into());
    }
    push_padding(end, u128::from(layout.size) * 8, &mut rows);
    rows
}

/// Padding from one bit up to another: what is left of a byte, and then whole bytes.
fn push_padding(from: u128, to: u128, rows: &mut Vec<ReportRow>) {
    let mut push = |offset: u128, size: u128, bits| {
        rows.push(ReportRow {
            numbers: [offset.to_string(), size.to_string(), bits],
            text: "(padding)".into(),
        });
    };
    let boundary = from.next_multiple_of(8).min(to);
    if from < boundary {
        push(from / 8, 1, bit_range((from % 8) as u32, (boundary - from) as u32));
    }
    if boundary < to {
        push(boundary / 8, (to - boundary) / 8, String::new());
    }
}

fn row(site: Site, size: u64, text: String) -> ReportRow {
    let (size, bits) =
        site.bits.map_or((size, String::new()), |bits| (bits.unit, bit_range(bits.start, bits.width)));
    ReportRow { numbers: [site.offset.to_string(), size.to_string(), bits], text }
}

/// The most significant bit first, as in `7:4`.
pub(super) fn bit_range(start: u32, width: u32) -> String {
    if width == 1 { start.to_string() } else { format!("{}:{start}", start + width - 1) }
}

fn field_text(types: &Types, field: &Field) -> String {
    let value = match field.info.role {
        FieldRole::Data | FieldRole::Fill => String::new(),
        FieldRole::Reserved(value) | FieldRole::Discriminant(value) if value < 10 => format!(" = {value}"),
        FieldRole::Reserved(value) | FieldRole::Discriminant(value) => format!(" = {value:#x}"),
    };
    let access = if field.info.write_only { "@write_only " } else { "" };
    format!("{} : {access}{}{value}", field.info.name, field_type_name(types, field))
}

fn align_columns(lines: &[ReportLine]) -> String {
    let header = ReportRow { numbers: ["offset", "size", "bits"].map(String::from), text: "field".into() };
    let rows =
        || lines.iter().filter_map(|line| if let ReportLine::Row(row) = line { Some(row) } else { None });
    let widths = [0, 1, 2]
        .map(|column| rows().chain([&header]).map(|row| row.numbers[column].len()).fold(0, usize::max));
    let draw = |row: &ReportRow| {
        let numbers = row.numbers.iter().zip(widths).map(|(number, width)| format!("{number:>width$}  "));
        format!("    {}{}\n", numbers.collect::<String>(), row.text)
    };
    let mut text = if rows().next().is_some() { draw(&header) } else { String::new() };
    text.extend(lines.iter().map(|line| match line {
        ReportLine::Heading(heading) => format!("  {heading}\n"),
        ReportLine::Row(row) => draw(row),
    }));
    text
}
