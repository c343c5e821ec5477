//! Structs, unions, reprs and closures. A variant part lets a debugger show just the variant that a value holds.

use super::describe::Describer;
use super::text::{MetadataNode, Quoted, list};
use super::types::{basic, composite, structure};
use crate::layout::{BitRange, Site, VariantMark};
use crate::mir::{Signature, Ty, TyKind, Types};
use indexmap::IndexMap;

/// One thing that a value may be.
struct Case {
    name: String,
    /// A struct as large as the whole value.
    contents: MetadataNode,
    /// Those that have not been tested yet. A case without any is held when no other is.
    marks: Vec<VariantMark>,
}

impl Describer<'_> {
    pub fn adt(&mut self, ty: Ty) -> String {
        let adt = self.input.program.types.adt(ty).expect("the type is a declared one");
        let (heading, size) =
            (format!("name: {}, {}", Quoted(&adt.name), self.place(adt.span)), self.bit_size(ty));
        if adt.variants.is_empty() {
            return composite("structure", &format!("{heading}, flags: DIFlagFwdDecl"), 0, []);
        }
        if !adt.has_variants() {
            return composite("structure", &heading, size, self.members(ty, 0));
        }
        let layout = self.input.layouts.variants(ty);
        if adt.is_payload_free_union() && layout.selector.is_some() {
            let values = adt.variants.iter().map(|variant| (variant.name.as_str(), variant.tag));
            return self.enumeration(&heading, size, layout.signed, values);
        }
        let mut cases = Vec::new();
        for (index, (variant, marks)) in (0..).zip(adt.variants.iter().zip(&layout.marks)) {
            let members = self.members(ty, index);
            let contents = self.text.add(structure(&format!("{}.{}", adt.name, variant.name), size, members));
            cases.push(Case { name: variant.name.to_string(), contents, marks: marks.clone() });
        }
        composite("structure", &heading, size, self.choice(cases, size))
    }

    /// What a function value points at: one of the program's closures of its type, with its captures.
    pub fn environment(&mut self, signature: &Signature) -> MetadataNode {
        let program = self.input.program;
        let word = program.types.word_size;
        let site =
            Site { bits: Some(BitRange { unit: word, start: 0, width: word as u32 * 8 }), ..Site::default() };
        let (mut cases, mut size) = (Vec::new(), self.bit_size(Types::WORD));
        for (id, closure) in program.closures.iter_enumerated() {
            if let TyKind::Function(own) = program.types.kind(closure.signature)
                && (&own.parameters, own.result) == (&signature.parameters, signature.result)
                && let Some(environment) = program.types.pointee(closure.environment)
            {
                let (name, own_size) =
                    (program.functions[closure.entry].name.clone(), self.bit_size(environment));
                let captures = self.members(environment, 0).into_iter().skip(1);
                let contents = self.text.add(structure(&format!("the closure `{name}`"), own_size, captures));
                cases.push(Case {
                    name,
                    contents,
                    marks: vec![VariantMark { site, pattern: id.index() as u64 }],
                });
                size = size.max(own_size);
            }
        }
        let members = self.choice(cases, size);
        self.text.add(structure("closure", size, members))
    }

    /// The members of a struct that holds one of `cases`.
    fn choice(&mut self, cases: Vec<Case>, size: u64) -> Vec<MetadataNode> {
        let decides = |site: &Site| {
            cases.iter().all(|case| case.marks.is_empty() || case.marks.iter().any(|mark| mark.site == *site))
        };
        let marks = cases.iter().find(|case| !case.marks.is_empty()).map_or(&[][..], |case| &case.marks);
        let Some(site) = marks.iter().map(|mark| mark.site).find(decides) else {
            // There is just one, or else no field is common to all, and the reader must choose.
            return cases.iter().map(|case| self.member(&case.name, case.contents, 0)).collect();
        };
        let mut groups: IndexMap<Option<u64>, Vec<Case>> = IndexMap::new();
        for mut case in cases {
            let mark = case.marks.iter().position(|mark| mark.site == site).map(|at| case.marks.remove(at));
            groups.entry(mark.map(|mark| mark.pattern)).or_default().push(case);
        }
        let discriminant = self.discriminant(site);
        let mut variants = Vec::new();
        for (pattern, group) in groups {
            let (name, contents) = match &group[..] {
                [only] => (only.name.clone(), only.contents),
                _ => {
                    let members = self.choice(group, size);
                    (String::new(), self.text.add(structure("", size, members)))
                }
            };
            let value = pattern.map_or(String::new(), |pattern| format!(", extraData: i64 {pattern}"));
            variants.push(self.text.add(format_args!(
                "!DIDerivedType(tag: DW_TAG_member, name: {}, baseType: {contents}{value})",
                Quoted(&name)
            )));
        }
        vec![self.text.add(format_args!(
            "distinct !DICompositeType(tag: DW_TAG_variant_part, size: {size}, discriminator: {discriminant}, elements: {})",
            list(variants)
        ))]
    }

    fn discriminant(&mut self, mut site: Site) -> MetadataNode {
        let bits = site.bits.expect("a mark is a range of bits");
        let size = u64::from(bits.width).next_power_of_two().max(8);
        site.bits.take_if(|_| bits.start == 0 && u64::from(bits.width) == size);
        let ty = self.text.add(basic(&format!("uint{size}"), size, "unsigned", ""));
        self.member_at("tag", ty, site, "DIFlagArtificial")
    }

    fn enumeration<'a>(
        &mut self,
        heading: &str,
        size: u64,
        is_signed: bool,
        values: impl Iterator<Item = (&'a str, i128)>,
    ) -> String {
        let (prefix, encoding) = if is_signed { ("", "signed") } else { ("u", "unsigned") };
        let integer = self.text.add(basic(&format!("{prefix}int{size}"), size, encoding, ""));
        let enumerator = |(name, value)| {
            let (name, is_unsigned) = (Quoted(name), !is_signed);
            self.text
                .add(format_args!("!DIEnumerator(name: {name}, value: {value}, isUnsigned: {is_unsigned})"))
        };
        composite("enumeration", &format!("{heading}, baseType: {integer}"), size, values.map(enumerator))
    }
}
