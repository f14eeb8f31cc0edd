//! Any bytes as a Boogie file.

#![no_main]

mod round_trip;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    round_trip::run(bytes);
});
