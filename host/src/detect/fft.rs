//! RustFFT, which uses the processor's vector instructions, for the core's chain.

use num_complex::Complex32;
use rustfft::FftPlanner;
use std::sync::Arc;

/// Twice the most subcarriers, for OFDM's convolutions.
const MAX_POWER_OF_TWO: usize = 16;

/// Each length is planned when it is first needed.
#[derive(Default)]
pub(super) struct VectorFft {
    plans: [Option<Arc<dyn rustfft::Fft<f32>>>; MAX_POWER_OF_TWO + 1],
    scratch: Vec<Complex32>,
}

impl isac_core::Fft for VectorFft {
    fn max_len(&self) -> usize {
        1 << MAX_POWER_OF_TWO
    }

    fn transform(&mut self, values: &mut [Complex32], len: usize) {
        let plan = self.plans[len.ilog2() as usize].get_or_insert_with(|| {
            let plan = FftPlanner::new().plan_fft_forward(len);
            self.scratch.resize(self.scratch.len().max(plan.get_inplace_scratch_len()), Complex32::ZERO);
            plan
        });
        plan.process_with_scratch(values, &mut self.scratch);
    }
}
