//! From the files, folders and globs that a user names to a list of files.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// The files that `patterns` name, relative to `folder`: pattern by pattern, each in order of name.
pub(crate) fn find_files(folder: &Path, patterns: &[String]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for pattern in patterns {
        let path = folder.join(pattern);
        let before = files.len();
        if path.exists() {
            collect(&path, 0, &mut files)?;
        } else {
            let rooted = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
            let matches = glob::glob(&rooted.to_string_lossy())
                .map_err(|cause| Error::in_file(&path, cause))?;
            for found in matches {
                let found = found.map_err(|cause| Error::in_file(&path, cause))?;
                if is_finished(&found) {
                    collect(&found, 0, &mut files)?;
                }
            }
        }
        if files.len() == before {
            let cause = if path.exists() {
                "the folder has no files; put bars in it"
            } else {
                "no such file or folder"
            };
            return Err(Error::in_file(
                &path,
                format!("{cause}; relative paths in settings start at the settings file's folder"),
            ));
        }
    }
    let mut seen = BTreeSet::new();
    files.retain(|file| seen.insert(file.clone()));
    Ok(files)
}

fn collect(path: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Result<()> {
    if !path.is_dir() {
        files.push(path.to_owned());
    } else if depth == 16 {
        return Err(Error::in_file(
            path,
            "lies 16 folders deep; remove the link that leads in a circle",
        ));
    } else {
        for entry in list(path).map_err(|cause| Error::in_file(path, cause))? {
            collect(&entry, depth + 1, files)?;
        }
    }
    Ok(())
}

/// A folder's finished entries, in order of name.
pub(crate) fn list(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = folder
        .read_dir()?
        .map(|entry| Ok(entry?.path()))
        .collect::<std::io::Result<Vec<_>>>()?;
    paths.retain(|path| is_finished(path));
    paths.sort();
    Ok(paths)
}

/// A file's name, without the `.~N~` that `cp --backup=numbered` adds when a restore puts it back.
pub(crate) fn own_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let numbered = name
        .strip_suffix('~')
        .and_then(|rest| rest.rsplit_once(".~"));
    numbered
        .filter(|(_, number)| number.parse::<u32>().is_ok())
        .map_or(&*name, |(own, _)| own)
        .into()
}

/// Downloads under way, hidden files and the locks of spreadsheets are not data.
fn is_finished(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    !(name.starts_with('.')
        || name.starts_with("~$")
        || name.ends_with(".tmp")
        || name.ends_with(".part"))
}
