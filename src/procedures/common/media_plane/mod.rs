//! What SDS, FD, IP connectivity and ad hoc groups share on the media plane.

pub mod msrp;
pub mod outcome;
pub mod tracking;
