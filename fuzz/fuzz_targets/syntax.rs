//! Any bytes, through the decoder, the lexer, the layout pass, the parser and the formatter.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| bitcc::fuzzing::read_and_format(bytes));
