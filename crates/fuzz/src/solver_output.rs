//! Any bytes as a Horn solver's answer: nothing panics, and a model is a formula over its parameters.

#![no_main]

use sleepify_logic::{Scope, Sort, Var};
use sleepify_smt::{Horn, HornAnswer, Predicate, read_horn_answer};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let sorts = [Sort::Int, Sort::Bool, Sort::Real, Sort::Bits(8), Sort::map(&[Sort::Int], Sort::Int)];
    let parameters: Vec<Var> = sorts.iter().map(|&sort| Var::new("x", sort, Scope::Global)).collect();
    let predicate =
        Predicate { name: "Inv".to_owned(), parameters: parameters.clone(), comment: String::new() };
    if let Ok(HornAnswer::Solved(formulas)) =
        read_horn_answer(bytes, &Horn { predicates: vec![predicate], clauses: Vec::new() })
    {
        assert_eq!(formulas[0].sort(), Sort::Bool);
        assert!(!formulas[0].mentions(|var| !parameters.contains(&var)));
    }
});
