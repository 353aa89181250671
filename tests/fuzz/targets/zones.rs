#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| residex_fuzz::zones(bytes));
