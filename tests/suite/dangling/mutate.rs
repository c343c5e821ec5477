//! Changes a program in ways that mostly keep it well typed, and that often change what outlives what.

use fastrand::Rng;

/// Either of a pair can often stand for the other.
const TWINS: &[(&str, &str)] = &[
    (".first", ".second"),
    ("[0]", "[1]"),
    ("= Left(", "= Right("),
    ("flip()", "true"),
    ("break", "continue"),
    (": ByRef mutable ", ": mutable "),
];

/// Each runs the statement that stands for its `$`, by a way that the checks must see through.
const DISGUISES: &[&str] = &[
    "call(lambda () { $ });",
    "call(first_of(lambda () { $ }, lambda () ()));",
    "{ def action = lambda () { $ }; for _ in 0 .. 2 do action(); };",
    "{ def action(n : word) : () = if n == 0 then { $ } else action(n - 1); action(1); };",
    "when flip() do { $ };",
    "for _ in 0 .. 2 do when flip() do { $ };",
    "try { when flip() do throw Stop; } catch _ otherwise { $ };",
    "try { $ throw Stop; } catch _ otherwise ();",
];

pub fn mutate(text: &str, rng: &mut Rng) -> String {
    let attempt = || match rng.u32(..10) {
        0..2 => replace_variable(text, rng),
        2..4 => pass_variable_through_call(text, rng),
        4..6 => move_statement(text, rng),
        6..9 => disguise_statement(text, rng),
        _ => replace_twin(text, rng),
    };
    std::iter::repeat_with(attempt)
        .take(100)
        .flatten()
        .find(|new| new != text)
        .unwrap_or_else(|| text.to_owned())
}

/// Puts one variable for another of its type, which the number of the function that inspects it tells.
fn replace_variable(text: &str, rng: &mut Rng) -> Option<String> {
    let inspected =
        text.lines().filter_map(|line| line.trim().strip_prefix("see")?.strip_suffix(");")?.split_once('('));
    let inspected = Vec::from_iter(inspected);
    let &(ty, old) = rng.choice(&inspected)?;
    let is_whole =
        |name: &str, at: usize| !text[at + name.len()..].starts_with(|it: char| it.is_ascii_digit());
    let mentions = |name| text.match_indices(name).map(|it| it.0).filter(move |&at| is_whole(name, at));
    let at = rng.choice(Vec::from_iter(mentions(old).skip(1)))?;
    let definition = text[..at].rfind("\n\n").unwrap_or_default();
    let line = text[..at].rfind('\n').unwrap_or_default();
    let is_in_scope = |name| mentions(name).next().is_some_and(|first| (definition..line).contains(&first));
    let peers = inspected
        .iter()
        .filter(|&&(other, name)| other == ty && (name.starts_with('g') || is_in_scope(name)));
    let new = rng.choice(Vec::from_iter(peers))?.1;
    Some([&text[..at], new, &text[at + old.len()..]].concat())
}

/// Moves or copies a statement to a later line of its block, or of one inside that.
fn move_statement(text: &str, rng: &mut Rng) -> Option<String> {
    let mut lines = Vec::from_iter(text.lines());
    let from = rng.usize(..lines.len());
    let statement = lines[from];
    if !is_simple_statement(statement) {
        return None;
    }
    let indent = &statement[..statement.len() - statement.trim_start().len()];
    let later = lines[from + 1..].iter().take_while(|line| line.starts_with(indent)).count();
    let to = from + 1 + rng.usize(..=later.min(6));
    lines.insert(to, statement);
    if rng.bool() {
        lines.remove(from);
    }
    Some(lines.join("\n"))
}

fn pass_variable_through_call(text: &str, rng: &mut Rng) -> Option<String> {
    let is_used_there = |&(at, _): &(usize, &str)| {
        let line = text[..at].rsplit('\n').next().unwrap_or_default();
        let is_binding = line.starts_with("def") || line.ends_with("def ") || line.ends_with("ByRef ");
        !is_binding
            && line.ends_with([' ', '('])
            && text[at + 1..].starts_with(|it: char| it.is_ascii_digit())
    };
    let (at, _) = rng.choice(Vec::from_iter(text.match_indices(['v', 'g']).filter(is_used_there)))?;
    let end = at + 1 + text[at + 1..].find(|it: char| !it.is_ascii_digit())?;
    let call = rng.choice(["itself($)", "pick($, $)", "after($, lambda () ())", "Lens($).target"])?;
    Some([&text[..at], &call.replace('$', &text[at..end]), &text[end..]].concat())
}

fn disguise_statement(text: &str, rng: &mut Rng) -> Option<String> {
    let mut lines = Vec::from_iter(text.lines().map(str::to_owned));
    let line = rng.choice(&mut lines).filter(|line| is_simple_statement(line))?;
    let (indent, statement) = line.split_at(line.len() - line.trim_start().len());
    // Most statements only inspect, and the others matter more.
    if statement.starts_with("see") && rng.u32(..4) > 0 {
        return None;
    }
    *line = indent.to_owned() + &rng.choice(DISGUISES)?.replace('$', statement);
    Some(lines.join("\n"))
}

/// It has one line, defines nothing, and is likely no block's result.
fn is_simple_statement(line: &str) -> bool {
    let statement = line.trim_start();
    let starts = ["see", "assign(", "discard(", "copy_over("];
    let is_whole = statement.ends_with(';') && !statement.starts_with('}') && !statement.starts_with("def ");
    is_whole && (statement.contains(":=") || starts.iter().any(|start| statement.starts_with(start)))
}

fn replace_twin(text: &str, rng: &mut Rng) -> Option<String> {
    let &(first, second) = rng.choice(TWINS)?;
    let (old, new) = if rng.bool() { (first, second) } else { (second, first) };
    let (at, _) = rng.choice(Vec::from_iter(text.match_indices(old)))?;
    Some([&text[..at], new, &text[at + old.len()..]].concat())
}
