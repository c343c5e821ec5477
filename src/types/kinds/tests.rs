use crate::arch::Target;
use crate::base::source::{FileId, SourceMap};
use crate::hir::{self, Kind, TypeHead};
use crate::resolve::{self, Inputs, LoadError, Loader};
use crate::types::{Con, Mismatch, Printer, Substitution, TypeId, Types, VariableRole};

const DECLARATIONS: &str = "\
unboxed struct Either('a, 'b) is
  left : 'a
  right : 'b
boxed struct Cell('a) is
  item : 'a
unboxed struct Buffer('a, 'n) is
  items : 'a['n]
";

struct NoLibrary;

impl Loader for NoLibrary {
    fn load(&mut self, _: &str, _: bool, _: &mut SourceMap) -> Result<FileId, LoadError> {
        Err(LoadError::Unreadable(String::new()))
    }

    fn embed(&mut self, _: &str, _: &str) -> Result<Option<std::rc::Rc<Vec<u8>>>, String> {
        Err(String::new())
    }

    fn library_modules(&self) -> Vec<String> {
        Vec::new()
    }
}

struct Fixture {
    program: hir::Program,
    types: Types,
}

impl Fixture {
    fn new() -> Fixture {
        let mut sources = SourceMap::default();
        let machine = Target::built_in("riscv64", &mut sources).unwrap().machine(false).unwrap();
        let files = &[sources.add("kinds.bitc".into(), DECLARATIONS.into(), false)];
        let inputs = Inputs { files, start_up: None, testing: false };
        let program = resolve::resolve(inputs, &mut NoLibrary, &mut sources, &machine, &mut Vec::new());
        Fixture { types: Types::new(&program), program }
    }

    fn declared(&mut self, name: &str, arguments: &[TypeId]) -> TypeId {
        let adt = self.program.adts.position(|adt| adt.name == name).unwrap();
        self.types.constructor(TypeHead::Adt(adt), arguments)
    }

    /// A variable that takes arguments of these kinds.
    fn variable(&mut self, parameters: &[Kind]) -> TypeId {
        self.types.variable_of_kind(1, VariableRole::Ordinary, Kind::taking(parameters.to_vec()))
    }

    /// `['f, 'a, 'f('a)]`.
    fn application(&mut self) -> [TypeId; 3] {
        let parts = [self.variable(&[Kind::Type]), self.variable(&[])];
        [parts[0], parts[1], self.types.apply(Con::Apply, &parts)]
    }

    fn print(&self, types: &[TypeId]) -> String {
        Printer::new(&self.types, &self.program).print_applied("", types)
    }
}

#[test]
fn a_variable_head_takes_all_but_the_last_arguments() {
    let mut it = Fixture::new();
    let all @ [head, _, applied] = it.application();
    let other_use = it.types.apply(Con::Apply, &[head, Types::CHAR]);
    assert_eq!(it.print(&all), "('a, 'b, 'a('b))");
    let either = it.declared("Either", &[Types::STRING, Types::WORD]);
    assert_eq!(it.types.unify(applied, either), Ok(()));
    assert_eq!(it.print(&all), "(Either(string), word, Either(string, word))");
    assert_eq!(it.types.resolve(other_use), it.declared("Either", &[Types::STRING, Types::CHAR]));
}

#[test]
fn a_boxed_type_is_its_own_constructor() {
    let mut it = Fixture::new();
    let all @ [_, _, applied] = it.application();
    let cell = it.declared("Cell", &[Types::BOOL]);
    assert_eq!(it.types.copy_into(cell, applied), Ok(()));
    assert_eq!(it.print(&all), "(Cell, bool, Cell(bool))");
}

#[test]
fn two_variable_heads_unify_whatever_their_arities() {
    let mut it = Fixture::new();
    let [head, _, applied] = it.application();
    let binary = it.variable(&[Kind::Type, Kind::Type]);
    let longer = it.types.apply(Con::Apply, &[binary, Types::BOOL, Types::CHAR]);
    assert_eq!(it.types.unify(longer, applied), Ok(()));
    assert_eq!(it.print(&[binary, head, applied]), "('a, 'a(bool), 'a(bool, char))");
    let either = it.declared("Either", &[]);
    assert_eq!(it.types.make_compatible(binary, either), Ok(()));
    assert_eq!(it.print(&[head, applied]), "(Either(bool), Either(bool, char))");
}

#[test]
fn kinds_must_agree() {
    let mut it = Fixture::new();
    let [head, plain, applied] = it.application();
    let four = it.types.apply(Con::Length(4), &[]);
    let (buffer, either) = (it.declared("Buffer", &[Types::BYTE, four]), it.declared("Either", &[]));
    assert_eq!(it.types.unify(applied, buffer), Err(Mismatch::Kind));
    for (a, b) in [(head, Types::WORD), (head, either), (plain, either), (head, plain)] {
        assert_eq!(it.types.unify(a, b), Err(Mismatch::Kind));
        assert_eq!(it.types.make_compatible(a, b), Err(Mismatch::Kind));
    }
    assert_eq!(it.types.unify(applied, Types::WORD), Err(Mismatch::Different));
    let sized = [it.variable(&[Kind::Length]), it.variable(&[])];
    let applied = it.types.apply(Con::Apply, &sized);
    assert_eq!(it.types.unify(applied, buffer), Ok(()));
    assert_eq!(it.print(&sized), "(Buffer(uint8), 4)");
}

#[test]
fn an_application_is_invariant_and_cannot_contain_itself() {
    let mut it = Fixture::new();
    let [head, argument, applied] = it.application();
    let mutable = it.types.mutable(Types::WORD);
    let [of_plain, of_mutable] = [Types::WORD, mutable].map(|ty| it.types.apply(Con::Apply, &[head, ty]));
    assert_eq!(it.types.copy_into(of_plain, of_mutable), Err(Mismatch::Mutability));
    assert_eq!(it.types.unify(argument, applied), Err(Mismatch::Infinite));
}

#[test]
fn substituting_a_head_reduces_its_applications() {
    let mut it = Fixture::new();
    let [head, argument, applied] = it.application();
    let mut substitution =
        Substitution::from_iter([(head, it.declared("Cell", &[])), (argument, Types::BOOL)]);
    assert_eq!(it.types.ground(applied, &mut substitution), it.declared("Cell", &[Types::BOOL]));
    assert_eq!(it.print(&[applied]), "('a('b))");
}
