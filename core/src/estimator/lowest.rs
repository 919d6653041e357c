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
            for i in (place + 1..self.count).rev() {
                (self.keys[i], self.items[i]) = (self.keys[i - 1], self.items[i - 1]);
            }
            (self.keys[place], self.items[place]) = (key, item);
        }
    }

    pub fn items(&self) -> &[V] {
        self.items.first(self.count)
    }
}
