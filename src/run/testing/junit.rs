//! Test results in the JUnit XML that CI systems read.

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::TestVerdict;

pub fn junit(name: &str, verdicts: &[TestVerdict]) -> String {
    let time = verdicts.iter().map(|verdict| verdict.time).sum();
    let mut suite = TestSuite::new(name);
    suite.set_time(time).add_test_cases(verdicts.iter().map(|verdict| test_case(name, verdict)));
    let mut report = Report::new(name);
    report.set_time(time).add_test_suite(suite);
    report.to_string().expect("writing to a string can't fail")
}

fn test_case(suite: &str, TestVerdict { name, failure, output, time, .. }: &TestVerdict) -> TestCase {
    let mut case = TestCase::new(name, TestCaseStatus::success());
    case.set_classname(suite).set_time(*time);
    // The library lets through these two, which XML can't hold, and drops tabs, which would join words.
    let allowed = |text: &str| text.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}").replace('\t', "    ");
    if let Some(reason) = failure {
        case.status = TestCaseStatus::non_success(NonSuccessKind::Failure);
        case.status.set_message(allowed(reason)).set_description(allowed(output));
    } else if !output.is_empty() {
        case.set_system_out(allowed(output));
    }
    case
}
