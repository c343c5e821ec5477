//! Test results in the JUnit XML that CI systems read.

use super::Verdict;

pub fn junit(suite: &str, verdicts: &[Verdict]) -> String {
    let (suite, tests) = (escape(suite), verdicts.len());
    let failures = verdicts.iter().filter(|verdict| verdict.failure.is_some()).count();
    let time: f64 = verdicts.iter().map(|verdict| verdict.time.as_secs_f64()).sum();
    let totals = format!(r#"tests="{tests}" failures="{failures}" errors="0" time="{time:.3}""#);
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {totals}>\n  <testsuite name=\"{suite}\" {totals}>\n"
    );
    for Verdict { name, failure, output, time, .. } in verdicts {
        xml += &format!(
            "    <testcase classname=\"{suite}\" name=\"{}\" time=\"{:.3}\">\n",
            escape(name),
            time.as_secs_f64()
        );
        if let Some(reason) = failure {
            xml += &format!("      <failure message=\"{}\">{}</failure>\n", escape(reason), escape(output));
        } else if !output.is_empty() {
            xml += &format!("      <system-out>{}</system-out>\n", escape(output));
        }
        xml += "    </testcase>\n";
    }
    xml + "  </testsuite>\n</testsuites>\n"
}

fn escape(text: &str) -> String {
    let escape = |character| match character {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '"' => "&quot;".into(),
        // XML can't hold these at all.
        '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}' => {
            char::REPLACEMENT_CHARACTER.to_string()
        }
        other => other.to_string(),
    };
    text.chars().map(escape).collect()
}
