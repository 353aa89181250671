#![no_main]

// Residex catches the panics of the library that decodes the records. One that it does not catch still stops the fuzzer.
libfuzzer_sys::fuzz_target!(init: drop(std::panic::take_hook()), |bytes: &[u8]| residex_fuzz::xls(bytes));
