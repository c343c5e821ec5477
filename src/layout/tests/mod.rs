//! Tests on types that are built directly as MIR. The expected C layouts and signatures are clang's.

mod accesses;
mod conventions;
mod output;
mod types;

use super::*;
use crate::arch::{Architecture, CodeModel};
use crate::base::source::{FileId, SourceMap, Span};
use crate::mir::*;

/// A program under construction.
pub(crate) struct Fixture {
    pub program: Program,
    pub machine: Machine,
    spans: u32,
}

impl Fixture {
    /// `abi` is RISC-V's name for one, or empty for x86-64.
    pub fn new(abi: &str) -> Fixture {
        let has_abi = |abis: &[&str]| abis.contains(&abi) || (abis.is_empty() && abi.is_empty());
        let arch = Architecture::all().find(|arch| has_abi(arch.targets.abis)).unwrap();
        let machine = Machine {
            name: "test".into(),
            arch,
            hosted: false,
            fpu: abi.is_empty() || abi.ends_with(['f', 'd']),
            llvm_triple: String::new(),
            cpu: String::new(),
            features: Vec::new(),
            abi: abi.into(),
            code_model: CodeModel::Small,
            red_zone: false,
            privilege: None,
        };
        let program = Program::new(machine.word_size());
        Fixture { program, machine, spans: 0 }
    }

    pub fn span(&mut self) -> Span {
        self.spans += 1;
        Span { file: FileId::new(0), start: self.spans, end: self.spans + 1 }
    }

    pub fn intern(&mut self, kind: TyKind) -> Ty {
        self.program.types.intern(kind)
    }

    /// A scalar or a declared type, after any of `*` (`ptr`), `^` (`boxed`), `!` (`atomic`) and `&` (`ArrayRef`),
    /// or before a length in brackets.
    pub fn ty(&mut self, text: &str) -> Ty {
        let wrappers = [
            ('*', TyKind::Ptr as fn(Ty) -> TyKind),
            ('^', TyKind::Boxed),
            ('!', TyKind::Atomic),
            ('&', TyKind::Slice),
        ];
        for (sign, wrap) in wrappers {
            if let Some(inner) = text.strip_prefix(sign) {
                let inner = self.ty(inner);
                return self.intern(wrap(inner));
            }
        }
        if let Some((element, length)) = text.strip_suffix(']').and_then(|text| text.rsplit_once('[')) {
            let element = self.ty(element);
            return self.intern(TyKind::Array(element, length.parse().unwrap()));
        }
        let kind = match text {
            "()" => TyKind::Unit,
            "bool" => TyKind::Bool,
            "string" => TyKind::String,
            "float" => TyKind::Float(FloatType::Float),
            "double" => TyKind::Float(FloatType::Double),
            _ => match IntType::ALL.into_iter().find(|int| int.name() == text) {
                Some(int) => TyKind::Int(int),
                None => TyKind::Adt(self.adt_named(text)),
            },
        };
        self.intern(kind)
    }

    /// Declares the type if it is new.
    fn adt_named(&mut self, name: &str) -> AdtId {
        if let Some(id) = self.program.types.adts.position(|adt| adt.name == name) {
            return id;
        }
        let adt = Adt {
            name: name.into(),
            span: self.span(),
            declaration: None,
            kind: AdtKind::Struct,
            boxed: false,
            declared_usage: Usage::UNRESTRICTED,
            variants: Vec::new(),
            attributes: LayoutAttributes::default(),
            finaliser: None,
            hidden_arguments: Vec::new(),
        };
        self.program.types.add_adt(adt);
        self.program.types.adts.last_idx()
    }

    /// Defines a type from text such as `union U packed align=4 { A=3 a:uint8 b:uint32/5 | B }`; a struct names no
    /// variant. After a field's type may come `/width`, `@offset`, `=value` and `>` (big-endian), in that order.
    pub fn define(&mut self, text: &str) -> Ty {
        let (head, body) = text.trim_end_matches('}').split_once('{').unwrap();
        let mut head = head.split_whitespace();
        let kind = match head.next().unwrap() {
            "union" => AdtKind::Union,
            "repr" => AdtKind::Repr,
            _ => AdtKind::Struct,
        };
        let name = head.next().unwrap();
        let id = self.adt_named(name);
        let mut attributes = LayoutAttributes::default();
        for attribute in head {
            match attribute.split_once('=') {
                Some(("bits", bits)) => attributes.bits = bits.parse().ok(),
                Some(("size", size)) => attributes.size = size.parse().ok(),
                Some(("align", align)) => attributes.align = align.parse().ok(),
                Some((_, tag)) => attributes.tag = IntType::ALL.into_iter().find(|int| int.name() == tag),
                None => attributes.packed = true,
            }
        }
        let mut variants = Vec::new();
        for (index, variant) in (0..).zip(body.split('|')) {
            let mut words = variant.split_whitespace();
            let (name, tag) =
                split_number(if kind == AdtKind::Struct { name } else { words.next().unwrap() }, '=');
            let fields = words.map(|field| self.field(field)).collect();
            variants.push(Variant {
                name: name.into(),
                span: self.span(),
                tag: tag.unwrap_or(index),
                fields,
            });
        }
        let types = &mut self.program.types;
        types.adts[id] = Adt { kind, variants, attributes, ..types.adts[id].clone() };
        types.adt_properties[id] = types.properties_of_parts(&types.adts[id]);
        self.program.declared_types.push(id);
        self.intern(TyKind::Adt(id))
    }

    fn field(&mut self, text: &str) -> Field {
        let (name, rest) = text.trim_end_matches('>').split_once(':').unwrap();
        let (rest, value) = split_number(rest, '=');
        let (rest, offset) = split_number(rest, '@');
        let (ty, width) = split_number(rest, '/');
        let role = match (name, value) {
            ("fill", _) => FieldRole::Fill,
            ("reserved", Some(value)) => FieldRole::Reserved(value),
            (_, Some(value)) => FieldRole::Discriminant(value),
            (_, None) => FieldRole::Data,
        };
        let info = FieldInfo {
            name: name.into(),
            span: self.span(),
            role,
            width: width.map(|width| width as u32),
            offset: offset.map(|offset| offset as u64),
            big_endian: text.ends_with('>'),
            write_only: false,
            private: false,
        };
        Field { ty: self.ty(ty), info }
    }

    /// Adds an exported function; the first type is its result.
    pub fn function(&mut self, name: &str, types: &[Ty], statements: Vec<StatementKind>) {
        let span = self.span();
        let statements = statements.into_iter().map(|kind| Statement::new(kind, span)).collect();
        let block = Block { statements, terminator: Terminator::new(TerminatorKind::Return, span) };
        self.program.functions.push(Function {
            name: name.into(),
            span,
            requested_by: None,
            has_copies: false,
            provenance: crate::mir::Provenance::Written(span),
            convention: Convention::C,
            symbol: Some(name.into()),
            attributes: DefinitionAttributes { export: Some(name.into()), ..DefinitionAttributes::default() }
                .into(),
            locals: types
                .iter()
                .map(|&ty| LocalDecl {
                    ty,
                    name: None,
                    span,
                    is_added: false,
                    is_only_held: false,
                    extent: None,
                    variable: Default::default(),
                })
                .collect(),
            parameter_count: types.len() - 1,
            blocks: [block].into_iter().collect(),
        });
    }

    pub fn layouts(&self) -> Layouts {
        assert_eq!(self.errors(), [""; 0]);
        Layouts::compute(&self.program, &self.machine, &mut Vec::new())
    }

    /// Each as `code: message`.
    fn errors(&self) -> Vec<String> {
        let mut diagnostics = Vec::new();
        let layouts = Layouts::compute(&self.program, &self.machine, &mut diagnostics);
        check_accesses(&self.program, &layouts, &self.machine, &SourceMap::default(), &mut diagnostics);
        assert!(diagnostics.iter().all(|error| error.span.is_some()));
        diagnostics.iter().map(|error| format!("{}: {}", error.code.name, error.message)).collect()
    }

    /// Asserts that there is just one error, and that it has all these words.
    #[track_caller]
    fn assert_refused(&self, words: &str) {
        let errors = self.errors();
        let [error] = &errors[..] else { panic!("expected one error with `{words}`, but got {errors:?}") };
        let present: Vec<_> = error.split([' ', ',', ':', '`']).collect();
        assert!(words.split(' ').all(|word| present.contains(&word)), "expected `{words}` in: {error}");
    }
}

fn split_number(text: &str, separator: char) -> (&str, Option<i128>) {
    text.split_once(separator)
        .map_or((text, None), |(before, number)| (before, Some(number.parse().unwrap())))
}

/// A fixture with these definitions, which `;` separates, and the last of them.
fn defining(abi: &str, definitions: &str) -> (Fixture, Ty) {
    let mut fixture = Fixture::new(abi);
    let types: Vec<_> = definitions.split(';').map(|text| fixture.define(text.trim())).collect();
    (fixture, types[types.len() - 1])
}
