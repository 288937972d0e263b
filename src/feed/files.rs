//! Expands the files, folders and globs that a user names into a list of files.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// A folder this deep is taken for a loop of symbolic links.
const MAX_DEPTH: usize = 16;
/// What Spark, Hadoop and Databricks put beside a table's files begins with one of these.
const BOOKKEEPING_PREFIXES: [&str; 7] = [
    "_SUCCESS",
    "_metadata",
    "_common_metadata",
    "_spark_metadata",
    "_temporary",
    "_committed",
    "_started",
];
/// The logs of the table formats that keep replaced files among the current ones.
const TRANSACTION_LOGS: [&str; 2] = ["_delta_log", ".hoodie"];

/// The files that `patterns` name, relative to `folder`: pattern by pattern, each in order of name.
/// A file that is named twice is given once.
pub(crate) fn find_files(folder: &Path, patterns: &[String]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for pattern in patterns {
        files.extend(expand_pattern(folder, pattern)?);
    }
    let mut seen = BTreeSet::new();
    files.retain(|file| seen.insert(file.clone()));
    Ok(files)
}

/// A pattern is a glob only if nothing has that very name. It must give at least one file.
fn expand_pattern(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>> {
    let path = folder.join(pattern);
    let mut files = Vec::new();
    let cause_if_empty = if path.exists() {
        files = files_below(&path)?;
        "the folder has no files; put bars in it"
    } else {
        let escaped_folder = glob::Pattern::escape(&folder.to_string_lossy());
        let full_pattern = Path::new(&escaped_folder).join(pattern);
        let matches = glob::glob(&full_pattern.to_string_lossy())
            .map_err(|cause| Error::in_file(&path, cause))?;
        for matched in matches {
            let matched = matched.map_err(|cause| Error::in_file(&path, cause))?;
            if is_data(&matched) {
                files.extend(files_below(&matched)?);
            }
        }
        "no such file or folder"
    };
    if files.is_empty() {
        let hint = "relative paths in settings start at the settings file's folder";
        return Err(Error::in_file(&path, format!("{cause_if_empty}; {hint}")));
    }
    Ok(files)
}

/// `path` itself if it is no folder, and otherwise all the files below it, in order of name.
pub(crate) fn files_below(path: &Path) -> Result<Vec<PathBuf>> {
    files_at_depth(path, 0)
}

fn files_at_depth(path: &Path, depth: usize) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    if depth == MAX_DEPTH {
        let cause =
            format!("lies {MAX_DEPTH} folders deep; remove the link that leads in a circle");
        return Err(Error::in_file(path, cause));
    }
    if TRANSACTION_LOGS.iter().any(|log| path.join(log).is_dir()) {
        let cause =
            "is a Delta or Hudi table, whose files include deleted rows; export it as Parquet";
        return Err(Error::in_file(path, cause));
    }
    let mut files = Vec::new();
    for entry in list_data_files(path).map_err(|cause| Error::in_file(path, cause))? {
        files.extend(files_at_depth(&entry, depth + 1)?);
    }
    Ok(files)
}

/// The entries of a folder that may be data, in order of name.
pub(crate) fn list_data_files(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let paths = folder.read_dir()?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<std::io::Result<Vec<_>>>()?;
    paths.retain(|path| is_data(path));
    paths.sort();
    Ok(paths)
}

/// A file's name, without the `.~N~` that `cp --backup=numbered` adds when a restore puts it back.
pub(crate) fn original_file_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    if let Some(rest) = name.strip_suffix('~')
        && let Some((original, number)) = rest.rsplit_once(".~")
        && number.parse::<u32>().is_ok()
    {
        return original.into();
    }
    name.into_owned()
}

/// Hidden files, the locks of spreadsheets, downloads under way and a writer's bookkeeping are not data.
fn is_data(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_hidden = name.starts_with('.');
    let is_lock = name.starts_with("~$");
    let is_unfinished = name.ends_with(".tmp") || name.ends_with(".part");
    let is_bookkeeping = name.ends_with("_$folder$")
        || (BOOKKEEPING_PREFIXES.iter()).any(|prefix| name.starts_with(prefix));
    !(is_hidden || is_lock || is_unfinished || is_bookkeeping)
}
