//! The sizes in which small objects come.

/// Every object's address and size are multiples of this.
pub const GRANULE: usize = 16;

/// Up to 128 every multiple of the granule is a class. After that each is about a fifth larger than
/// the last, which bounds the waste, and fills a block with little left over.
pub const SIZES: [usize; CLASS_COUNT] = [
    16, 32, 48, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 544, 672, 816, 1088, 1360,
    1632, 2048, 2720, 3264, 4096, 5456, 8192,
];
pub const CLASS_COUNT: usize = 27;

const BY_GRANULES: [u8; SIZES[CLASS_COUNT - 1] / GRANULE + 1] = {
    let mut table = [0; _];
    let mut granules = 0;
    let mut class = 0;
    while granules < table.len() {
        if granules * GRANULE > SIZES[class] {
            class += 1;
        }
        table[granules] = class as u8;
        granules += 1;
    }
    table
};

/// The smallest class that fits an object, and its size. A large object has none.
#[inline]
pub fn size_class(size: usize) -> Option<(usize, usize)> {
    let class = usize::from(*BY_GRANULES.get(size.div_ceil(GRANULE))?);
    Some((class, SIZES[class]))
}
