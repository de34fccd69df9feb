//! Clauses that differ in little but their numbers share their rows.

/// The number of a step that such clauses number differently, as `step!(service, Sds = "5e", Fd = "6f")`.
macro_rules! step {
    ($case:expr, $($variant:ident = $number:literal),+) => {
        match $case {
            $($variant => $number,)+
            #[allow(unreachable_patterns)]
            _ => unreachable!("the procedure is built only for the cases that are named"),
        }
    };
}
pub(crate) use step;
