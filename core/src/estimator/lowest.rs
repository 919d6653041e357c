use crate::linear::Vector;
use crate::real::Real;

/// The `K` items of lowest key so far, lowest first.
#[derive(Clone, Debug, Default)]
pub(super) struct Lowest<T: Real, V: Copy + Default, const K: usize> {
    keys: Vector<T, K>,
    items: Vector<V, K>,
    count: usize,
}

impl<T: Real, V: Copy + Default, const K: usize> Lowest<T, V, K> {
    pub fn clear(&mut self) {
        self.count = 0;
    }

    pub fn offer(&mut self, key: T, item: V) {
        let place = self.keys.first(self.count).iter().take_while(|&&kept| kept <= key).count();
        if place < K && key.is_finite() {
            self.count = K.min(self.count + 1);
            let mut carried = (key, item);
            for i in place..self.count {
                core::mem::swap(&mut self.keys[i], &mut carried.0);
                core::mem::swap(&mut self.items[i], &mut carried.1);
            }
        }
    }

    pub fn items(&self) -> &[V] {
        self.items.first(self.count)
    }
}
