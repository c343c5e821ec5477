//! How long each stage takes, for `--timings`.
//!
//! A stage says when it begins, and lasts until the next one does. Only the thread that called `start` is heard,
//! so work on other threads counts towards the stage that waits for it.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use indexmap::IndexMap;

use crate::base::activity;

thread_local! {
    static STOPWATCH: RefCell<Option<Stopwatch>> = const { RefCell::new(None) };
}

struct Stopwatch {
    stage: &'static str,
    began: Instant,
    processor_time_before: Duration,
    /// In the order in which they first ended.
    costs: IndexMap<&'static str, Cost>,
}

#[derive(Clone, Copy, Default)]
struct Cost {
    elapsed: Duration,
    processor: Duration,
    /// The most that the process had held when the stage ended, in bytes.
    peak_memory: u64,
}

pub fn start(stage: &'static str) {
    activity::set_stage(stage);
    let processor_time_before = resources_used().0;
    STOPWATCH.set(Some(Stopwatch {
        stage,
        began: Instant::now(),
        processor_time_before,
        costs: IndexMap::new(),
    }));
}

/// Ends the current stage, and gives its name. The times of a stage that begins more than once add up.
pub fn begin(stage: &'static str) -> &'static str {
    STOPWATCH.with_borrow_mut(|stopwatch| stopwatch.iter_mut().for_each(|it| it.switch_to(stage)));
    activity::set_stage(stage)
}

/// Interrupts the current stage with another.
pub fn during<T>(stage: &'static str, work: impl FnOnce() -> T) -> T {
    let outer = begin(stage);
    let result = work();
    begin(outer);
    result
}

/// Stops the stopwatch, and gives its table if it was running.
pub fn finish() -> Option<String> {
    let mut stopwatch = STOPWATCH.take()?;
    stopwatch.switch_to("");
    Some(table(&stopwatch.costs))
}

impl Stopwatch {
    fn switch_to(&mut self, stage: &'static str) {
        let (now, (processor_time, peak_memory)) = (Instant::now(), resources_used());
        let cost = self.costs.entry(self.stage).or_default();
        cost.elapsed += now - self.began;
        cost.processor += processor_time.saturating_sub(self.processor_time_before);
        cost.peak_memory = peak_memory;
        (self.began, self.processor_time_before) = (now, processor_time);
        self.stage = stage;
    }
}

/// The processor time of every thread and of the children that have ended, and this process's peak memory.
fn resources_used() -> (Duration, u64) {
    let [own, children] = [libc::RUSAGE_SELF, libc::RUSAGE_CHILDREN].map(|whose| {
        // SAFETY: the structure is plain integers, and `getrusage` writes only within it.
        unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(whose, &mut usage);
            usage
        }
    });
    let times = [own.ru_utime, own.ru_stime, children.ru_utime, children.ru_stime];
    let times = times.map(|time| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000));
    (times.into_iter().sum(), own.ru_maxrss as u64 * 1024)
}

fn table(costs: &IndexMap<&'static str, Cost>) -> String {
    let total = costs.values().fold(Cost::default(), |sum, cost| Cost {
        elapsed: sum.elapsed + cost.elapsed,
        processor: sum.processor + cost.processor,
        peak_memory: sum.peak_memory.max(cost.peak_memory),
    });
    let mut text =
        format!("{:16}{:>7}{:>13}{:>13}{:>13}\n", "stage", "share", "elapsed", "processor", "peak memory");
    for (stage, cost) in costs.iter().chain([(&"total", &total)]) {
        let share = 100.0 * cost.elapsed.div_duration_f64(total.elapsed);
        let [elapsed, processor] = [cost.elapsed, cost.processor].map(|time| time.as_secs_f64() * 1000.0);
        let memory = cost.peak_memory >> 20;
        text += &format!("{stage:16}{share:6.1}%{elapsed:10.1} ms{processor:10.1} ms{memory:9} MiB\n");
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_are_of_the_elapsed_time() {
        let cost = |milliseconds, mebibytes: u64| {
            let elapsed = Duration::from_millis(milliseconds);
            Cost { elapsed, processor: elapsed * 2, peak_memory: mebibytes << 20 }
        };
        let table = table(&IndexMap::from([("parse", cost(10, 3)), ("link", cost(30, 5))]));
        let rows: Vec<_> =
            table.lines().map(|row| row.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
        let expected = [
            "parse 25.0% 10.0 ms 20.0 ms 3 MiB",
            "link 75.0% 30.0 ms 60.0 ms 5 MiB",
            "total 100.0% 40.0 ms 80.0 ms 5 MiB",
        ];
        assert_eq!(rows[1..], expected);
    }
}
