//! Resolves small programs against the real library, with their files in memory.

use super::{Inputs, LoadError, Loader, resolve};
use crate::arch::{Architecture, CodeModel, Machine};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{FileId, SourceMap};
use crate::hir::{Body, ExprKind, FieldRole, Program, Statement, TypeKind};
use rustc_hash::FxHashMap;

struct Files<'a> {
    own: &'a [(&'a str, &'a str)],
    loaded: FxHashMap<String, FileId>,
}

impl Loader for Files<'_> {
    fn library_modules(&self) -> Vec<String> {
        ["bitc.io", "bitc.list", "bitc.string"].map(String::from).into()
    }

    fn embed(&mut self, name: &str, _: &str) -> Result<Option<std::rc::Rc<Vec<u8>>>, String> {
        Err(format!("no `{name}`"))
    }

    fn load(&mut self, path: &str, library_only: bool, sources: &mut SourceMap) -> Result<FileId, LoadError> {
        let path = if path == "bitc.platform" { "bitc.platform.linux" } else { path };
        if let Some(&file) = self.loaded.get(path) {
            return Ok(file);
        }
        let name = format!("{}.bitc", path.replace('.', "/"));
        let file = match self.own.iter().find(|(own, _)| *own == path && !library_only) {
            Some((_, text)) => sources.add(name, text.to_string(), false),
            None => {
                let text = std::fs::read_to_string(format!("{}/lib/{name}", env!("CARGO_MANIFEST_DIR")));
                sources.add(name, text.map_err(|_| LoadError::NotFound(Vec::new()))?, true)
            }
        };
        self.loaded.insert(path.to_owned(), file);
        Ok(file)
    }
}

fn resolve_with(root: &str, own: &[(&str, &str)]) -> (Program, Vec<String>) {
    let machine = Machine {
        name: "x86_64-linux".into(),
        arch: Architecture::all().find(|arch| arch.name == "x86_64").unwrap(),
        hosted: true,
        fpu: true,
        llvm_triple: String::new(),
        cpu: String::new(),
        features: Vec::new(),
        abi: String::new(),
        code_model: CodeModel::Small,
        red_zone: true,
        privilege: None,
    };
    let mut sources = SourceMap::default();
    let files = [sources.add("main.bitc".into(), root.into(), false)];
    let mut diagnostics = Vec::new();
    let inputs = Inputs { files: &files, start_up: Some("bitc.start.linux"), testing: false };
    let mut loader = Files { own, loaded: FxHashMap::default() };
    let program = resolve(inputs, &mut loader, &mut sources, &machine, &mut diagnostics);
    let describe = |it: &Diagnostic| {
        let place =
            it.span.map(|span| format!("{}:{}", sources.file(span.file).name, sources.position(span).line));
        format!(
            "{}: {}: {} {}",
            place.unwrap_or_default(),
            it.code.name,
            it.message,
            it.help.as_deref().unwrap_or("")
        )
    };
    (program, diagnostics.iter().map(describe).collect())
}

#[track_caller]
fn accepted(root: &str, own: &[(&str, &str)]) -> Program {
    let (program, messages) = resolve_with(root, own);
    assert!(messages.is_empty(), "{root}\n{messages:#?}");
    program
}

/// Each program must get exactly one message, which contains the text.
#[track_caller]
fn rejected(own: &[(&str, &str)], cases: &[(&str, &str)]) {
    let outcomes = cases.iter().map(|(root, expected)| (root, expected, resolve_with(root, own).1));
    let wrong: Vec<_> =
        outcomes.filter(|(_, expected, got)| got.len() != 1 || !got[0].contains(**expected)).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

fn exprs_of_root(program: &Program) -> impl Iterator<Item = &ExprKind> {
    program.exprs.iter().filter(|expr| expr.span.file == 0_usize).map(|expr| &expr.kind)
}

const SHAPES: (&str, &str) = (
    "shapes",
    "import bitc.io\nunboxed union Shape is\n  Dot\n  Box is side : int32\nopaque struct Line is\n  size : int32\n\
     private def hidden = 1\ndef twice(x) = x + x\ndef Line.extent(self : Line) = self.size\n",
);

#[test]
fn imports_in_all_forms() {
    let other = ("other", "def twice(x) = x\ndef some(x) = x\n");
    accepted("import shapes\nimport other\ndef a = some(Dot)\n", &[SHAPES, other]);
    accepted("import shapes\nimport other\ndef twice = 2\ndef a = twice\n", &[SHAPES, other]);
    accepted("import shapes as s\ndef a = (s.Shape.Box(1), s.Dot, s.Line.extent)\n", &[SHAPES]);
    accepted("import shapes Shape, both = twice\ndef a = (Box(side = both(1)), Dot)\n", &[SHAPES]);
    rejected(
        &[SHAPES, other, ("ping", "import pong\n"), ("pong", "import ping\n")],
        &[
            ("import shapes\nimport other\ndef a = twice(1)\n", "`twice` is ambiguous"),
            ("import shapes\ndef a = hidden\n", "private to shapes.bitc"),
            ("import shapes hidden\ndef a = hidden\n", "private to shapes.bitc"),
            ("import shapes\ndef a = Line(1)\n", "private field `size`"),
            ("import shapes\ndef f(Line(n)) = n\n", "take it apart"),
            ("import shapes\ndef f() = println(\"\")\n", "import bitc.io"),
            ("import shapes as s\ndef a = twice(1)\n", "`s.twice`"),
            ("import absent\ndef a : T = b\n", "no module `absent`"),
            ("import ping\n", "`ping` imports `pong`, which imports `ping`"),
        ],
    );
}

#[test]
fn a_provider_completes_an_interface() {
    let text = "interface a.b {\n  boxed struct s\n  def f : fn(s) -> bool\n  def g : bool\n}\n\
                module one {\n  import a.b as m\n  provide a.b f, g, s\n  boxed struct s is on : bool\n  \
                def f(x) = x.on\n  def m.g = f(s(true))\n}\n\
                module two {\n  import bitc.main as main\n  provide bitc.main main\n  import a.b\n  \
                def main.main(args) = if g then 1 else 0\n}\n";
    let program = accepted(text, &[]);
    let values: Vec<_> = program.root_values.iter().map(|&id| &program.definitions[id]).collect();
    assert_eq!(values.iter().map(|value| value.name.as_str()).collect::<Vec<_>>(), ["f", "g", "main"]);
    assert!(values.iter().all(|value| matches!(value.body, Body::Expr(_)) && value.annotations.len() == 1));
    assert_eq!(program.main, program.root_values.last().copied());
    rejected(
        &[("i", "interface i { def f : bool }"), SHAPES],
        &[
            ("import i as m\ndef m.f = true\n", "add `provide i f`"),
            ("provide i g\ndef g = true\n", "`i` has no `g`"),
            ("provide shapes twice\ndef twice(x) = x\n", "defined twice"),
            ("boxed struct s\nunboxed struct s is x : bool\n", "a boxed struct elsewhere"),
        ],
    );
}

#[test]
fn literals_and_their_names_need_no_evaluation() {
    let program = accepted(
        "def PAGE : word = 4096\nunboxed repr R is\n  A is\n    op : uint8(WIDTH)\n    \
         reserved : uint8(4) = 15\n    data : uint8[PAGE]\n    where op == 3\ndef WIDTH = 4\n",
        &[],
    );
    assert!(program.constants.is_empty());
    let fields = &program.adts.iter().find(|adt| adt.name == "R").unwrap().variants[0].fields;
    let roles: Vec<_> = fields.iter().map(|field| (field.info.role, field.info.width)).collect();
    assert_eq!(
        roles,
        [(FieldRole::Discriminant(3), Some(4)), (FieldRole::Reserved(15), Some(4)), (FieldRole::Data, None)]
    );
    assert!(
        matches!(&fields[2].ty.kind, TypeKind::Named(_, of) if matches!(of[1].kind, TypeKind::Length(4096)))
    );
    rejected(
        &[],
        &[
            ("def N = M\ntypedef T = bool[N]\n", "unknown name `M`"),
            ("def N = 1\ndef f(N) = repeat(true) : bool[N]\n", "constant is needed"),
        ],
    );
}

#[test]
fn mistakes_in_declarations() {
    rejected(
        &[],
        &[
            ("def x : u32 = 1\n", "`uint32`"),
            ("def x : uint8(3) = 1\n", "bitfield"),
            ("unboxed struct S is x : uint8(9)\n", "has only 8"),
            ("unboxed struct S is x : 'a\n", "not a type variable of `S`"),
            ("unboxed struct S is x : list\n", "takes 1 type argument"),
            ("def x : list(4) = []\n", "a type is needed here"),
            ("unboxed struct R('n) is x : bool['n]\ndef r : R(bool)\n", "a length is needed here"),
            ("typedef A = list(B)\ntypedef B = A[]\n", "in terms of itself"),
            ("where B('a)\ntrait A('a) {}\nwhere A('a)\ntrait B('a) {}\n", "its own superclass"),
            ("instance Eq(()) {}\n", "lacks `_==_`"),
            ("instance Length(()) is lenght = lambda (x) 0\n", "did you mean `length`"),
            ("instance IntLit(bool)\n", "closed"),
            ("@inlin def f() = ()\n", "did you mean `inline`"),
            ("@packed def f() = ()\n", "goes only on a struct"),
            ("@target(\"riscv\") def x = 1\ndef y = x\n", "only for other targets"),
            ("@align(3) def x = 1\n", "power of two"),
            ("@intrinsic def f : fn() -> ()\n", "library only"),
            (
                "@target(\"x86\") def x = 1\n@target(\"riscv\") def x = 2\n@target(\"hosted\") def x = 3\n",
                "main.bitc:3",
            ),
        ],
    );
}

#[test]
fn mistakes_in_bodies() {
    rejected(
        &[],
        &[
            ("def f(counter) = countr\n", "did you mean `counter`"),
            ("def f() = while true do lambda () break\n", "can't jump out"),
            ("def f() = continue\n", "not inside the body of a loop"),
            ("def f() = letrec x = 1 :: x in x\n", "in terms of itself"),
            ("def f() = let { a = 1; b = a } in b\n", "unknown name `a`"),
            ("def f() = pair(1)\n", "the field `snd`"),
            ("def f() = pair(fst = 1, sdn = 2)\n", "did you mean `snd`"),
            ("def f() = f(x = 1)\n", "named argument"),
            ("def f() = array\n", "can only be called"),
            ("def f(l) = switch x = l case nil in x.car otherwise 0\n", "`nil` has no field `car`"),
            ("def f(l) = switch x = l case con in x.car otherwise 0\n", "did you mean `cons`"),
            ("def f(l) = match l case ok(a), err(_) in a\n", "only some"),
            ("def f(l) = match l case Sum(a) in a\n", "unknown name `Sum`"),
            ("unboxed union A is X\nunboxed union B is X\ndef a = (A.X, X)\n", "`A.X`"),
            ("def f() = panic(\"{} {}\", 1)\n", "takes 2 arguments, but is given 1"),
            ("def f() = asm(\"mov {nwe}, %rax\", new = 1)\n", "did you mean `new`"),
            ("def f() = asm(\"\", options = \"nomen\")\n", "did you mean `nomem`"),
        ],
    );
}

#[test]
fn local_functions_form_the_smallest_groups() {
    let program = accepted(
        "def f(k) =\n  def start() = even(k)\n  def even(n) = odd(n)\n  def odd(n) = even(n)\n  def alone() = alone()\n  start()\n",
        &[],
    );
    let blocks = exprs_of_root(&program).filter_map(|kind| match kind {
        ExprKind::Block { statements, .. } if !statements.is_empty() => Some(statements),
        _ => None,
    });
    let recursive_size =
        |statement: &Statement| if let Statement::Recursive(group) = statement { group.len() } else { 0 };
    assert_eq!(blocks.flatten().map(recursive_size).collect::<Vec<_>>(), [2, 0, 1]);
}

#[test]
fn a_type_variable_belongs_to_the_outermost_function_that_mentions_it() {
    let owned = |last: &str| -> Vec<usize> {
        let program =
            accepted(&format!("def f(k) =\n  def g(x : 'a) = x\n  def h(x : 'a) = x\n  {last}\n"), &[]);
        let blocks = exprs_of_root(&program).filter_map(|kind| match kind {
            ExprKind::Block { statements, .. } => Some(statements),
            _ => None,
        });
        let count =
            |it: &Statement| if let Statement::Let(binding) = it { binding.type_variables.len() } else { 9 };
        blocks.flatten().map(count).collect()
    };
    assert_eq!(owned("k"), [1, 1]);
    assert_eq!(owned("k : 'a"), [0, 0]);
}

#[test]
fn a_lambda_is_charged_with_what_its_inner_lambdas_mention() {
    let program = accepted("def f(a, b, c) = lambda (x) (b, lambda () (x, a, b))\n", &[]);
    let free = exprs_of_root(&program).filter_map(|kind| match kind {
        ExprKind::Lambda(lambda) => {
            Some(lambda.free.iter().map(|&id| program.locals[id].name.unwrap().as_str()).collect())
        }
        _ => None,
    });
    assert_eq!(free.collect::<Vec<String>>(), ["xab", "ba", ""]);
}

#[test]
fn a_programs_own_entry_displaces_the_start_up_modules() {
    let program = accepted("@unsafe @entry def boot() = ()\n", &[]);
    let entries = program.definitions.iter().filter(|definition| definition.attributes.entry);
    assert_eq!(entries.map(|entry| entry.name.as_str()).collect::<Vec<_>>(), ["boot"]);
}

#[test]
fn a_replacement_keeps_the_librarys_type_and_unsafety() {
    let program = accepted("provide bitc.heap free\n@unsafe def free(address, size, align) = ()\n", &[]);
    let free = &program.definitions[program.root_values[0]];
    assert_eq!(free.module, "bitc.heap");
    assert!(free.attributes.is_unsafe && free.annotations[0].is_declaration);
}

#[test]
fn docs_are_found_by_the_span_of_what_they_document() {
    let text = "/// Declared.\ndef f : fn() -> ()\ndef f() = ()\n/// Type.\nunboxed union U is\n  /// Variant.\n  v is\n    \
        /// Field.\n    x : word\ntrait T('a) is\n  /// Method.\n  m : fn('a) -> ()";
    let program = accepted(text, &[]);
    let union = program.adts.iter().find(|adt| adt.name == "U").unwrap();
    let spans = [
        program.definitions[program.root_values[0]].span,
        union.span,
        union.variants[0].span,
        union.variants[0].fields[0].info.span,
        program.traits.iter().find(|it| it.name == "T").unwrap().methods[0].span,
    ];
    assert_eq!(
        spans.map(|span| &program.docs[&span]),
        ["Declared.", "Type.", "Variant.", "Field.", "Method."]
    );
}
