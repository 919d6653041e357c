//! The capacities, from the build's environment. The defaults are those of the header.

macro_rules! capacities {
    ($($name:ident = $default:literal),*) => {$(
        pub const $name: usize = match option_env!(stringify!($name)) {
            None => $default,
            Some(text) => match usize::from_str_radix(text, 10) {
                Ok(number) => number,
                Err(_) => panic!(concat!(stringify!($name), " must be a whole number")),
            },
        };
    )*};
}

capacities!(
    ISAC_MAX_ELEMENTS = 32,
    ISAC_MAX_SCATTERERS = 5,
    ISAC_MAX_STREAMS = 6,
    ISAC_MAX_PLAN_BYTES = 2304,
    ISAC_MAX_TARGETS = 32,
    ISAC_MAX_FFT = 4096,
    ISAC_PLAIN_CHIRPS = 0,
    ISAC_REAL_SAMPLES = 0,
    ISAC_SENSOR_WORDS = 1100,
    ISAC_SEARCH_WORDS = 448
);

pub const ISAC_FRAME_WORDS: usize = (ISAC_MAX_ELEMENTS + ISAC_MAX_STREAMS) * ISAC_MAX_STREAMS + 12;
pub const ISAC_MASK_WORDS: usize = ISAC_MAX_ELEMENTS.div_ceil(32);
