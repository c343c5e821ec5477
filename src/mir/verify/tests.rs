//! Each test breaks one rule in a function that is otherwise well formed.

use super::{Dialect, assert_well_formed, verify};
use crate::base::source::{FileId, Span};
use crate::mir::*;

const WORD: usize = 1;
const FLAG: usize = 2;
const SPARE: usize = 3;

fn span() -> Span {
    Span { file: FileId::new(0), start: 0, end: 0 }
}

fn local(number: usize) -> Operand {
    Operand::copy(Local::new(number))
}

fn set(number: usize, value: Rvalue) -> StatementKind {
    StatementKind::Assign(Local::new(number).into(), value)
}

fn goto(block: usize) -> TerminatorKind {
    TerminatorKind::Goto(BlockId::new(block))
}

fn branch(condition: Operand) -> TerminatorKind {
    TerminatorKind::If { condition, then: BlockId::new(1), otherwise: BlockId::new(2) }
}

fn call(arguments: Vec<Operand>, destination: usize, unwind: Option<BlockId>) -> TerminatorKind {
    let (callee, destination) = (Callee::Function(FunctionId::new(0)), Local::new(destination).into());
    TerminatorKind::Call { callee, arguments, destination, next: BlockId::new(1), unwind }
}

/// `fn(%1 : word, %2 : bool) -> word`, with the further local `%3 : word`.
///
/// The first block is given. The second assigns `%3` and goes on to the third, which returns `%1`.
pub fn program(statements: Vec<StatementKind>, terminator: TerminatorKind) -> Program {
    let declare = |ty| LocalDecl {
        ty,
        name: None,
        span: span(),
        is_added: false,
        is_only_held: false,
        extent: None,
        variable: Default::default(),
    };
    let block = |(statements, terminator): (Vec<StatementKind>, TerminatorKind)| Block {
        statements: statements.into_iter().map(|kind| Statement::new(kind, span())).collect(),
        terminator: Terminator::new(terminator, span()),
    };
    let blocks = [
        (statements, terminator),
        (vec![set(SPARE, Rvalue::Use(Operand::int(Types::WORD, 1)))], goto(2)),
        (vec![set(0, Rvalue::Use(local(WORD)))], TerminatorKind::Return),
    ];
    let mut program = Program::new(8);
    program.functions.push(Function {
        name: "broken".into(),
        span: span(),
        requested_by: None,
        has_copies: false,
        provenance: Provenance::Support,
        convention: Convention::Internal,
        symbol: None,
        attributes: CompactAttributes::default(),
        locals: [Types::WORD, Types::WORD, Types::BOOL, Types::WORD].into_iter().map(declare).collect(),
        parameter_count: 2,
        blocks: blocks.into_iter().map(block).collect(),
    });
    program
}

#[track_caller]
fn refuses(program: Program, dialect: Dialect, expected: &str) {
    let complaint = verify(&program, dialect).expect_err("it is malformed").complaint;
    assert!(complaint.contains(expected), "{complaint}");
}

#[track_caller]
fn refuses_statement(statement: StatementKind, expected: &str) {
    refuses(program(vec![statement], goto(1)), Dialect::High, expected);
}

#[track_caller]
fn refuses_terminator(terminator: TerminatorKind, expected: &str) {
    refuses(program(Vec::new(), terminator), Dialect::High, expected);
}

#[test]
fn accepts_well_formed_code() {
    for dialect in [Dialect::High, Dialect::Low] {
        verify(&program(Vec::new(), branch(local(FLAG))), dialect).unwrap();
        verify(&program(Vec::new(), call(vec![local(WORD), local(FLAG)], SPARE, None)), dialect).unwrap();
    }
}

#[test]
fn refuses_what_does_not_exist() {
    refuses_terminator(goto(3), "no block 3");
    refuses_terminator(goto(0), "jump to the entry");
    refuses_statement(set(4, Rvalue::Use(local(WORD))), "no local 4");
    refuses_statement(set(SPARE, Rvalue::Use(Operand::copy(GlobalId::new(0)))), "no global 0");
    refuses_statement(set(SPARE, Rvalue::Closure(ClosureId::new(0), local(WORD))), "no closure 0");
    let word = Place::from(Local::new(WORD));
    refuses_statement(set(SPARE, Rvalue::Use(Operand::Copy(word.clone().deref()))), "has no Deref");
    refuses_statement(set(SPARE, Rvalue::Use(Operand::Copy(word.field(0, 0)))), "has no Field");
}

#[test]
fn refuses_the_other_dialect() {
    refuses_statement(StatementKind::Retain(local(WORD), Counting::Plain), "no place in High");
    refuses(program(vec![StatementKind::Drop(Local::new(WORD))], goto(1)), Dialect::Low, "no place in Low");
    let unwinding = call(vec![local(WORD), local(FLAG)], SPARE, Some(BlockId::new(2)));
    refuses(program(Vec::new(), unwinding), Dialect::Low, "no place in Low");
    refuses(program(Vec::new(), TerminatorKind::Resume), Dialect::Low, "no place in Low");
}

#[test]
fn refuses_wrong_types() {
    let (word_needed, bool_needed) = ("a `bool` stands where a `word`", "a `word` stands where a `bool`");
    refuses_statement(set(SPARE, Rvalue::Use(local(FLAG))), word_needed);
    refuses_statement(set(SPARE, Rvalue::Binary(BinaryOp::Add, local(WORD), local(FLAG))), word_needed);
    refuses_statement(set(SPARE, Rvalue::Binary(BinaryOp::Less, local(WORD), local(WORD))), word_needed);
    refuses_statement(set(SPARE, Rvalue::Aggregate { variant: 0, fields: Vec::new() }), "no variant 0");
    refuses_statement(set(SPARE, Rvalue::Use(Operand::constant(Types::WORD, Value::Float(0)))), "a float");
    refuses_statement(StatementKind::Free(local(WORD)), "a counted reference");
    refuses_terminator(branch(local(WORD)), bool_needed);
    refuses_terminator(call(vec![local(WORD)], SPARE, None), "1 operands are given where 2");
    refuses_terminator(call(vec![local(WORD), local(WORD)], SPARE, None), bool_needed);
    refuses_terminator(call(vec![local(WORD), local(FLAG)], FLAG, None), bool_needed);
    let cases = vec![(7, BlockId::new(1)), (7, BlockId::new(2))];
    refuses_terminator(
        TerminatorKind::Switch { value: local(WORD), cases, otherwise: BlockId::new(1) },
        "twice",
    );
}

#[test]
fn refuses_a_local_without_a_value() {
    refuses_statement(set(WORD, Rvalue::Use(local(SPARE))), "%3 has no value");
    refuses_terminator(TerminatorKind::Return, "%0 has no value");
    let moved = || program(vec![set(SPARE, Rvalue::Use(Operand::Move(Local::new(WORD))))], goto(1));
    refuses(moved(), Dialect::Low, "%1 has no value");
    verify(&moved(), Dialect::High).unwrap();
}

#[test]
fn accepts_a_value_on_one_path_of_two() {
    let mut program = program(Vec::new(), branch(local(FLAG)));
    program.functions[0].blocks[2].statements[0].kind = set(0, Rvalue::Use(local(SPARE)));
    verify(&program, Dialect::Low).unwrap();
}

#[test]
#[cfg_attr(debug_assertions, should_panic(expected = "malformed MIR after a pass, in `broken` at b0[0]"))]
fn a_complaint_is_an_internal_error() {
    assert_well_formed(&program(Vec::new(), goto(0)), Dialect::High, "a pass");
}
