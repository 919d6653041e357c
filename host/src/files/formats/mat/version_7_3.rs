//! Version 7.3: HDF5, with each variable's axes reversed and its class in an attribute.

use super::loaded::{Loaded, MAX_DEPTH, damaged, unreadable};
use crate::Result;
use crate::files::array::{count, loadable_count};
use crate::files::encoding::{Encoding, Scalar};
use crate::files::formats::choice::{Choice, Content};
use crate::runtime::contain::contain;
use hdf5_reader::group::Group;
use hdf5_reader::{ByteOrder, Dataset, Datatype, Hdf5File};

/// Links may form circles, which this many variables end.
const MAX_VARIABLES: usize = 10_000;

type Listing = Vec<((String, Content), Option<Dataset>)>;

pub fn read(choice: &Choice) -> Result<Loaded> {
    let damaged = |why: &dyn std::fmt::Display| damaged(choice, format!("version 7.3: {why}"));
    let load = || {
        let mut listing = Vec::new();
        let file = Hdf5File::open(choice.path).map_err(|error| damaged(&error))?;
        file.root_group().and_then(|root| list(&root, "", &mut listing)).map_err(|error| damaged(&error))?;
        let (variables, datasets): (Vec<_>, Vec<_>) = listing.into_iter().unzip();
        let (index, name) = choice.among(&variables)?;
        let found = datasets[index].as_ref().and_then(|dataset| Some((dataset, encoding(dataset.dtype())?)));
        let (dataset, encoding) = found.ok_or_else(|| damaged(&"the variable has no numbers"))?;
        let shape = shape(dataset);
        loadable_count(&name, &shape)?;
        let bytes = dataset.read_raw_bytes().map_err(|error| damaged(&error))?;
        let values: Vec<_> =
            bytes.chunks_exact(encoding.stride).map(|value| encoding.decode(value)).collect();
        if Some(values.len()) != count(&shape) {
            return Err(damaged(&"the variable is cut short"));
        }
        Ok(Loaded {
            name,
            shape,
            values,
            complex: encoding.imaginary.is_some(),
            integer: encoding.is_integer(),
        })
    };
    contain(load).unwrap_or_else(|why| Err(damaged(&why)))
}

fn list(group: &Group, prefix: &str, listing: &mut Listing) -> hdf5_reader::error::Result<()> {
    const NUMERIC: [&str; 5] = ["double", "single", "int", "uint", "logical"];
    let (groups, datasets) = group.members()?;
    let named = |path: &str| format!("{prefix}{}", path.rsplit('/').next().unwrap_or(path));
    for dataset in datasets {
        let class = dataset
            .attribute("MATLAB_class")
            .and_then(|class| class.read_string())
            .unwrap_or("double".into());
        let content = if dataset.attribute("MATLAB_empty").is_ok() {
            Content::Other("empty; save it with its numbers".into())
        } else if NUMERIC.iter().any(|known| class.starts_with(known)) && encoding(dataset.dtype()).is_some()
        {
            Content::Numbers(count(&shape(&dataset)).unwrap_or(usize::MAX))
        } else {
            unreadable(&class)
        };
        listing.push(((named(dataset.name()), content), Some(dataset)));
    }
    // MATLAB keeps the contents of cells and objects in groups whose names start with #.
    for group in groups.iter().filter(|group| !named(group.name()).contains('#')) {
        let (name, sparse) = (named(group.name()), group.attribute("MATLAB_sparse").is_ok());
        listing.push(((name.clone(), if sparse { unreadable("sparse") } else { Content::Struct }), None));
        if !sparse && name.matches('.').count() < MAX_DEPTH && listing.len() < MAX_VARIABLES {
            list(group, &format!("{name}."), listing)?;
        }
    }
    Ok(())
}

fn shape(dataset: &Dataset) -> Vec<usize> {
    dataset.shape().iter().rev().map(|&length| length as usize).collect()
}

fn encoding(datatype: &Datatype) -> Option<Encoding> {
    let scalar = |datatype: &Datatype| match *datatype {
        Datatype::FloatingPoint { size, byte_order } => {
            Scalar::new('f', size.into(), byte_order == ByteOrder::BigEndian)
        }
        Datatype::FixedPoint { size, signed, byte_order } => {
            Scalar::new(if signed { 'i' } else { 'u' }, size.into(), byte_order == ByteOrder::BigEndian)
        }
        _ => None,
    };
    let Datatype::Compound { size, fields } = datatype else {
        return Some(Encoding::packed(scalar(datatype)?, false));
    };
    let stride = Some(*size as usize).filter(|&stride| stride <= 16)?;
    let part = |names: [&str; 2]| {
        let field = fields.iter().find(|field| names.contains(&&*field.name))?;
        Some((field.byte_offset as usize, scalar(&field.datatype)?))
            .filter(|(start, scalar)| start + scalar.bytes <= stride)
    };
    Some(Encoding { stride, real: part(["real", "r"])?, imaginary: Some(part(["imag", "i"])?), zero: 0.0 })
}
