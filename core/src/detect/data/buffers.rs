//! Buffers in the caller's memory. An index outside one is asserted in debug builds, and reads as zero otherwise.

use bytemuck::Pod;

/// Cuts buffers off the memory, and counts the words that they need even where they are missing.
pub struct Cutter<'a> {
    rest: &'a mut [u32],
    pub words: usize,
}

impl<'a> Cutter<'a> {
    pub fn new(memory: &'a mut [u32]) -> Self {
        Self { rest: memory, words: 0 }
    }

    #[inline(never)]
    fn cut(&mut self, bytes: usize) -> &'a mut [u32] {
        self.words = self.words.saturating_add(bytes.div_ceil(4));
        let own;
        (own, self.rest) =
            core::mem::take(&mut self.rest).split_at_mut_checked(bytes.div_ceil(4)).unwrap_or_default();
        own
    }

    /// A buffer whose length is the product of these.
    #[inline(always)]
    pub fn take<V: Pod, const FACTORS: usize>(&mut self, factors: [usize; FACTORS]) -> &'a mut [V] {
        let bytes = factors.iter().fold(size_of::<V>(), |bytes, &factor| bytes.saturating_mul(factor));
        bytemuck::try_cast_slice_mut(self.cut(bytes)).unwrap_or_default()
    }
}

/// A list of fixed capacity, whose length outlasts the borrow.
pub struct List<'a, V> {
    pub room: &'a mut [V],
    pub len: &'a mut usize,
}

impl<V> List<'_, V> {
    /// Returns whether there was room.
    pub fn push(&mut self, value: V) -> bool {
        let free = self.room.get_mut(*self.len).map(|free| *free = value);
        *self.len += usize::from(free.is_some());
        free.is_some()
    }

    /// Keeps the others' order.
    pub fn remove(&mut self, index: usize) {
        let mut rest = self.get_mut(index..).unwrap_or_default();
        while let Some((first, later @ [_, ..])) = rest.split_first_mut() {
            core::mem::swap(first, &mut later[0]);
            rest = later;
        }
        *self.len = self.len.saturating_sub(1);
    }
}

impl<V> core::ops::Deref for List<'_, V> {
    type Target = [V];

    fn deref(&self) -> &[V] {
        self.room.get(..*self.len).unwrap_or_default()
    }
}

impl<V> core::ops::DerefMut for List<'_, V> {
    fn deref_mut(&mut self) -> &mut [V] {
        self.room.get_mut(..*self.len).unwrap_or_default()
    }
}

/// Run number `index` of so many values.
#[inline(always)]
pub fn run<V>(values: &[V], index: usize, length: usize) -> &[V] {
    debug_assert!((index + 1) * length <= values.len());
    values.get(index.wrapping_mul(length)..).and_then(|rest| rest.get(..length)).unwrap_or_default()
}

#[inline(always)]
pub fn run_mut<V>(values: &mut [V], index: usize, length: usize) -> &mut [V] {
    debug_assert!((index + 1) * length <= values.len());
    values.get_mut(index.wrapping_mul(length)..).and_then(|rest| rest.get_mut(..length)).unwrap_or_default()
}

#[inline(always)]
pub fn at<V: Copy + Default>(values: &[V], index: usize) -> V {
    debug_assert!(index < values.len());
    or_zero(values, index)
}

/// A value of a sequence that goes on with zeros.
#[inline(always)]
pub fn or_zero<V: Copy + Default>(values: &[V], index: usize) -> V {
    values.get(index).copied().unwrap_or_default()
}

#[inline(always)]
pub fn set<V>(values: &mut [V], index: usize, value: V) {
    debug_assert!(index < values.len());
    values.get_mut(index).into_iter().zip([value]).for_each(|(to, value)| *to = value);
}
