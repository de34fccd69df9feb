//! Geographic values as TS 23.032 clause 6 codes them.

/// Degrees north, from a sign bit and a 23-bit magnitude.
pub fn latitude(coded: u32) -> f64 {
    let degrees = f64::from(coded & 0x7f_ffff) * 90.0 / f64::from(1 << 23);
    if coded & 0x80_0000 == 0 { degrees } else { -degrees }
}

/// Degrees east, from 24 bits in two's complement.
pub fn longitude(coded: u32) -> f64 {
    f64::from((coded << 8) as i32 >> 8) * 360.0 / f64::from(1 << 24)
}

/// Metres above the ellipsoid, from a direction bit and a 15-bit magnitude.
pub fn altitude(coded: u16) -> i32 {
    let metres = i32::from(coded & 0x7fff);
    if coded & 0x8000 == 0 { metres } else { -metres }
}

/// Metres of horizontal uncertainty, from its 7-bit code.
pub fn uncertainty(coded: u8) -> f64 {
    10.0 * (1.1_f64.powi(coded.into()) - 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signs() {
        assert_eq!((latitude(0x40_0000), latitude(0xc0_0000)), (45.0, -45.0));
        assert_eq!((longitude(0x40_0000), longitude(0xc0_0000)), (90.0, -90.0));
        assert_eq!((altitude(0x0010), altitude(0x8010)), (16, -16));
    }

    #[test]
    fn uncertainty_follows_the_table_of_the_clause() {
        assert_eq!([0, 1, 20, 40].map(|coded| uncertainty(coded).round()), [0.0, 1.0, 57.0, 443.0]);
    }
}
