//! The examples, benchmarks and integration tests of cpc. The library is `cpc-runtime`.
