//! `bitcc lsp`, as an editor meets it.

mod assistance;
mod client;
mod completion;
mod derived;
mod diagnostics;
mod exceptions;
mod neovim;
mod projects;
mod protocol;
mod queries;
mod rename;
mod staleness;
mod views;

use libtest_mimic::Trial;

use crate::{Verdict, ensure};

const SHAPES: &str = "\
/// A place on the screen.
unboxed struct Point is
  /// Columns from the left.
  x : uint8
  y : uint32
  private secret : bool = false

def origin() = Point(0, 0)

/// How far down it is.
def Point.depth(self : Point) = self.y

unboxed union Shape is
  /// Just a dot.
  Dot
  Circle is
    radius : word

@bits(8) unboxed struct Status is
  ready : bool(1)
  level : uint8(3)
  fill : uint8(4)

typedef Page = uint8[4096]

def limit : word = 4
private def hidden = 'h'
";

const MAIN: &str = "\
import bitc.io
import shapes
import shapes as s

def same(value) = value

def size(shape : Shape) =
  switch found = shape
  case Circle in found.radius
  case Dot in s.limit

def run(status : Status, page : ByRef Page) =
  def point = origin()
  def total = point.y
  def count : word = size(Shape.Circle(radius = 2))
  def cells : bool[limit] = repeat(false)
  total := total + point.depth()
  count := 0
  println(\"é𝒳 {} {} {}\", same(total), status.level, page[count])
  cells[0]
";

pub fn trials() -> Vec<Trial> {
    [
        assistance::trials(),
        completion::trials(),
        derived::trials(),
        diagnostics::trials(),
        neovim::trials(),
        projects::trials(),
        protocol::trials(),
        queries::trials(),
        rename::trials(),
        staleness::trials(),
        exceptions::trials(),
        views::trials(),
    ]
    .into_iter()
    .flatten()
    .collect()
}

/// Has `main.bitc` open.
fn with_shapes() -> Verdict<client::Editor> {
    let mut editor = client::Editor::start(&[("main.bitc", MAIN), ("shapes.bitc", SHAPES)])?;
    editor.open("main.bitc", MAIN)?;
    Ok(editor)
}

fn same<Found: PartialEq<Wanted> + std::fmt::Debug, Wanted: std::fmt::Debug>(
    found: Found,
    wanted: Wanted,
) -> Verdict {
    ensure!(found == wanted, "got {found:#?}\nin place of {wanted:#?}");
    Ok(())
}

fn has(text: &str, phrases: &[&str]) -> Verdict {
    for phrase in phrases {
        ensure!(text.contains(phrase), "`{phrase}` should be in:\n{text}");
    }
    Ok(())
}
