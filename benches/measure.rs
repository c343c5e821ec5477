//! Running commands, and comparing what they cost.

use std::fmt;
use std::io::{self, Read};
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::Fallible;

/// One run of a command that ended as it should.
pub struct Run {
    pub output: String,
    /// Processor time, in the program and in the kernel for it, children included.
    pub seconds: f64,
    /// Seconds by the clock.
    pub elapsed: f64,
    /// The most memory that it, or any one child, held.
    pub peak_bytes: f64,
}

pub fn run(command: &mut Command) -> Fallible<Run> {
    run_to_status(command, 0)
}

pub fn run_to_status(command: &mut Command, wanted: i32) -> Fallible<Run> {
    let start = Instant::now();
    let spawned = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn();
    let mut child = spawned.map_err(|error| format!("cannot start {command:?}: {error}"))?;
    let mut output = String::new();
    child.stdout.take().expect("standard output is piped").read_to_string(&mut output)?;
    let mut status = 0;
    // SAFETY: zeros are a valid `rusage`, and nothing else waits for this child.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        if libc::wait4(child.id() as libc::pid_t, &mut status, 0, &mut usage) == -1 {
            return Err(io::Error::last_os_error().into());
        }
        usage
    };
    if !libc::WIFEXITED(status) || libc::WEXITSTATUS(status) != wanted {
        return Err(format!("{command:?} failed\n{output}").into());
    }
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    let (elapsed, peak_bytes) = (start.elapsed().as_secs_f64(), usage.ru_maxrss as f64 * 1024.0);
    Ok(Run { output, elapsed, peak_bytes, seconds: seconds(usage.ru_utime) + seconds(usage.ru_stime) })
}

/// Runs each command once a turn, while `goes_on` accepts the turn's number. They take turns to be first, so that
/// drift affects all alike.
pub fn alternate(commands: &mut [Command], goes_on: impl Fn(usize) -> bool) -> Fallible<Vec<Vec<Run>>> {
    let count = commands.len();
    let mut results = Vec::from_iter(commands.iter().map(|_| Vec::new()));
    for turn in (0..).take_while(|&turn| goes_on(turn)) {
        for index in (0..count).map(|place| (place + turn) % count) {
            results[index].push(run(&mut commands[index])?);
        }
    }
    Ok(results)
}

/// The median of some figures, and their spread as the range of the middle half.
pub struct Spread {
    pub median: f64,
    /// One figure alone has no spread.
    quartiles: Option<(f64, f64)>,
}

impl Spread {
    pub fn of(figures: impl IntoIterator<Item = f64>) -> Spread {
        let mut sorted: Vec<f64> = figures.into_iter().collect();
        sorted.sort_by(f64::total_cmp);
        let (last, quarter) = (sorted.len() - 1, sorted.len() / 4);
        Spread {
            median: (sorted[last / 2] + sorted[last - last / 2]) / 2.0,
            quartiles: (last > 0).then(|| (sorted[quarter], sorted[last - quarter])),
        }
    }

    /// Of the ratios between runs of the same turn.
    pub fn of_ratios(ours: &[Run], theirs: &[Run], cost: impl Fn(&Run) -> f64) -> Spread {
        Spread::of(ours.iter().zip(theirs).map(|(ours, theirs)| cost(ours) / cost(theirs)))
    }
}

impl fmt::Display for Spread {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:.2}", self.median)?;
        self.quartiles.map_or(Ok(()), |(lower, upper)| write!(out, " ({lower:.2}-{upper:.2})"))
    }
}

pub fn geometric_mean(ratios: impl IntoIterator<Item = f64>) -> f64 {
    let logarithms: Vec<f64> = ratios.into_iter().map(f64::ln).collect();
    (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp()
}

/// Starts a table in Markdown, so that it can go into the docs as it is.
pub fn print_heading(title: &str, columns: &[&str]) {
    println!("\n{title}\n");
    print_row(columns[0], &columns[1..]);
    println!("|{}", "---|".repeat(columns.len()));
}

pub fn print_row(name: &str, cells: &[impl fmt::Display]) {
    let cells: String = cells.iter().map(|cell| format!(" {:>16} |", cell.to_string())).collect();
    println!("| {name:<16} |{cells}");
}
