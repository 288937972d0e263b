//! Keeps what we write from the machine's other users.

use std::fs::{DirBuilder, Permissions};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::Path;

use rustix::fs::Mode;
use rustix::process::umask;

use crate::error::{Context, Result};

const OWNER_ONLY: u32 = 0o700;
const OWNER_AND_GROUP: u32 = 0o770;
const OTHER_USERS: u32 = 0o007;
/// On a folder, this bit hands the folder's group on to all that is made in it.
const SET_GROUP_ID: u32 = 0o2000;

/// Creates a folder, and any that it is in, for the owner alone. Below a folder that has been shared by
/// `chmod g+s`, the group gets what the umask allows.
pub(crate) fn create_folder(path: &Path) -> Result<()> {
    let from_here = Path::new(".").join(path);
    let nearest = from_here
        .ancestors()
        .find_map(|folder| folder.metadata().ok());
    let is_shared = nearest.is_some_and(|folder| folder.mode() & SET_GROUP_ID != 0);
    DirBuilder::new()
        .recursive(true)
        .mode(if is_shared {
            OWNER_AND_GROUP
        } else {
            OWNER_ONLY
        })
        .create(path)
        .cannot("create the folder", path)
}

/// Adds other users to the process's umask, for the files that go in folders which we did not make.
pub(crate) fn hide_new_files_from_other_users() {
    let before = umask(Mode::RWXO);
    umask(before | Mode::RWXO);
}

/// Takes away other users' rights to a file, if it exists.
pub(super) fn hide_from_other_users(path: &Path) -> Result<()> {
    match path.metadata() {
        Ok(file)
            if file.mode() & OTHER_USERS != 0
                && file.uid() == rustix::process::geteuid().as_raw() =>
        {
            let private = Permissions::from_mode(file.mode() & !OTHER_USERS);
            std::fs::set_permissions(path, private).cannot("set the permissions of", path)
        }
        _ => Ok(()),
    }
}
