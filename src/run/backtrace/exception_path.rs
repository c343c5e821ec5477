//! The frames that an exception has left. They are gone by the time that it is known to be uncaught, so the runtime
//! keeps a ring of the places that exceptions pass.

use super::{BacktraceFrame, StoppedMemory, TracedProgram, little_endian};
use crate::link::Image;

/// See `record_unwind_site` in the runtime. The ring's first word counts the notes; each is a slot's address and a site's number.
const RING_LENGTH: usize = 64;

/// The generated function that hands `uncaught` an exception that has travelled.
const REPORTER: &str = "report_uncaught";

/// `frames` are the callers of `uncaught`, innermost first, each with the number of times that it repeats.
pub fn restore_frames(
    frames: &mut Vec<(BacktraceFrame, usize)>,
    subject: TracedProgram,
    image: &Image,
    memory: &mut dyn StoppedMemory,
) {
    if frames.first().is_none_or(|(frame, _)| frame.function != REPORTER) {
        return;
    }
    let left = read_path(subject, image, memory).unwrap_or_default();
    // The function that gave up is in both, and the ring has the line at which the exception reached it.
    let repeats =
        frames.get(1).zip(left.last()).is_some_and(|((live, _), last)| live.function == last.function);
    if repeats {
        frames[1].1 -= 1;
    }
    frames.splice(..1, left.into_iter().map(|frame| (frame, 1)));
}

fn read_path(
    subject: TracedProgram,
    image: &Image,
    memory: &mut dyn StoppedMemory,
) -> Option<Vec<BacktraceFrame>> {
    let word = subject.arch.word_size as usize;
    let mut bytes = vec![0; (1 + 2 * RING_LENGTH) * word];
    memory.read(image.symbol(&subject.runtime.unwind_trace)?, &mut bytes).ok()?;
    let words: Vec<u64> = bytes.chunks(word).map(little_endian).collect();
    let (&count, ring) = words.split_first()?;
    let note = |number: u64| &ring[2 * (number % RING_LENGTH as u64) as usize..][..2];
    let latest_first = (count.saturating_sub(RING_LENGTH as u64)..count).rev().map(note);
    // Other cores and tasks, and finalisers on the way, have slots of their own.
    let slot = note(count.checked_sub(1)?)[0];
    let mut frames = Vec::new();
    for note in latest_first.filter(|note| note[0] == slot) {
        let site = subject.exception_sites.get(note[1] as usize)?;
        let (file, line) =
            (subject.sources.file(site.span.file).name.clone(), subject.sources.line(site.span));
        frames.push(BacktraceFrame { function: site.function.clone(), file, line });
        if site.raises {
            break;
        }
    }
    frames.reverse();
    Some(frames)
}
