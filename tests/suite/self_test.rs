//! Shows that the harness can fail: each kind of expectation, when wrong, is reported.

use libtest_mimic::Trial;

use crate::case::{Case, Origin};
use crate::judge::{LEAK_REPORT, judge};
use crate::patterns::{Pattern, expect_in_order};
use crate::workspace::{BITCC, Workspace};
use crate::{Verdict, discover, ensure, suggestions, trials};

pub fn trials() -> Vec<Trial> {
    trials![malformed_cases, wrong_results, wrong_messages, wrong_advice, leaks, patterns, manual_blocks]
}

fn malformed_cases() -> Verdict {
    fails("def main() = ()", "expects nothing")?;
    fails("// ouput: 1\n// exit: 0\ndef main() = ()", "unknown directive")?;
    fails("def main() = () //~ eror[a/b]", "expected `//~ error")?;
    fails("// asm(arm): x\ndef main() = ()", "no target starts with")
}

fn wrong_results() -> Verdict {
    fails("// exit: 3\ndef main() = 4", "should be 3")?;
    fails("// output: a\ndef main() = ()", "output should be")?;
    fails("// contains: a\ndef main() = ()", "should say")?;
    fails("// type: x : int32\ndef x = true", "expected `x : int32`")
}

fn wrong_messages() -> Verdict {
    fails("// accepts\ndef x = y", "unmarked error")?;
    fails("def x = true //~ error[name/none]", "should be 1")?;
    fails("def x = y //~ error[name/none]", "no error[name/none] at case.bitc:1")?;
    fails("// suggests: Add `y`\ndef x = y //~ error[name/unknown]", "nothing suggests")?;
    fails("// rejects: layout\ndef main() = y", "not layout")
}

fn wrong_advice() -> Verdict {
    let workspace = Workspace::new(&[("a.bitc", "def é : bool = y\ndef z = w\n")])?;
    let follow = |text: &str| {
        let place = |line, column| {
            format!(r#""file":"a.bitc","line":{line},"column":{column},"end_line":{line},"end_column":17"#)
        };
        let unknown = |place: &str, suggestions: &str| {
            format!(
                r#"{{"severity":"error","code":"name/unknown","message":"",{place},"suggestions":[{suggestions}]}}"#
            )
        };
        let suggestion = format!(r#"{{"title":"","edits":[{{{},"text":"{text}"}}]}}"#, place(1, 16));
        let messages = [unknown(&place(1, 16), &suggestion), unknown(&place(2, 9), "")];
        workspace.write(suggestions::COPIES, messages.join("\n"))?;
        suggestions::expect_to_work(&workspace, &mut workspace.command(BITCC, "check a.bitc"))
    };
    follow("\\n  true")?;
    for (text, code) in [("yy", "name/unknown"), ("()", "type/mismatch"), ("true\\n\\n)", "syntax/")] {
        let failure = follow(text).err().ok_or(format!("`{text}` should be bad advice"))?;
        ensure!(failure.message().is_some_and(|it| it.contains(&format!("there is {code}"))), "{failure:?}");
    }
    Ok(())
}

fn leaks() -> Verdict {
    let program = "// exit: 0\n// targets: x86_64-linux\n\
                   def kept : mutable list(word) = nil\n\
                   def main() = kept := cons(address_of(kept), nil)\n";
    fails(program, LEAK_REPORT)?;
    judge(&Case::parse("", &format!("// heap: unchecked\n{program}"), Origin::Test)?)
}

fn patterns() -> Verdict {
    let holds = |directives: &[(&str, &str)]| -> Verdict<bool> {
        let patterns: Verdict<Vec<_>> =
            directives.iter().map(|(key, value)| Pattern::parse(key, value)).collect();
        Ok(expect_in_order(&Vec::from_iter(&patterns?), "f:\n\tsw\ta0, 0(a1)\n\tret\ng:\n\tsb a0\n\tsb a1\n")
            .is_ok())
    };
    ensure!(
        holds(&[("asm", "f:"), ("asm-not", "sb"), ("asm-count", "1 sw a0...(a1)"), ("asm", "ret")])?,
        "a match"
    );
    ensure!(!holds(&[("asm", "ret"), ("asm", "sw")])?, "order is ignored");
    ensure!(!holds(&[("asm", "ret"), ("asm-not", "sb")])?, "`not` is ignored");
    ensure!(!holds(&[("asm-count", "1 sb")])?, "`count` is ignored");
    Ok(())
}

fn manual_blocks() -> Verdict {
    let blocks =
        discover::bitc_blocks("```bitc fragment\na\n```\n  ```bitc\n  b\n    c\n  ```\n```sh\nd\n```\n");
    ensure!(blocks == [(4, "b\n  c\n".to_owned())], "found {blocks:?}");
    Ok(())
}

fn fails(text: &str, phrase: &str) -> Verdict {
    let Err(failure) = Case::parse("", text, Origin::Test).and_then(|case| judge(&case)) else {
        return Err(format!("this case should have failed:\n{text}").into());
    };
    let message = failure.message().unwrap_or_default();
    ensure!(message.contains(phrase), "this case failed, but not with `{phrase}`:\n{text}\n{message}");
    Ok(())
}
