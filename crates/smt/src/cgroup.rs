//! The limit that control groups put on the memory of this process and its solvers.

use std::fs;
use std::path::Path;

/// A hierarchy of groups that can limit memory.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Version {
    One,
    Two,
}

/// Where a part of a hierarchy can be read.
struct Mount<'a> {
    version: Version,
    /// The group that `folder` stands for.
    top: &'a str,
    folder: &'a str,
}

/// These are read even without `/proc`.
const USUAL_MOUNTS: [Mount; 2] = [
    Mount { version: Version::One, top: "/", folder: "/sys/fs/cgroup/memory" },
    Mount { version: Version::Two, top: "/", folder: "/sys/fs/cgroup" },
];

fn has_memory(controllers: &str) -> bool {
    controllers.split(',').any(|controller| controller == "memory")
}

impl Version {
    /// Each holds a number of bytes, or `max`. Past `memory.high`, a process all but stops.
    fn limit_files(self) -> &'static [&'static str] {
        match self {
            Self::One => &["memory.limit_in_bytes"],
            Self::Two => &["memory.max", "memory.high"],
        }
    }

    /// The group in a line of `/proc/self/cgroup` such as `4:memory:/a/b` or `0::/a/b`.
    fn group(self, line: &str) -> Option<&str> {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        match self {
            Self::One => has_memory(controllers).then_some(group),
            Self::Two => controllers.is_empty().then_some(group),
        }
    }
}

impl<'a> Mount<'a> {
    /// Reads a line of `/proc/self/mountinfo`.
    fn parse(line: &'a str) -> Option<Self> {
        let (place, kind) = line.split_once(" - ")?;
        let version = match Vec::from_iter(kind.split(' '))[..] {
            ["cgroup", _, options] if has_memory(options) => Version::One,
            ["cgroup2", ..] => Version::Two,
            _ => return None,
        };
        let [_, _, _, top, folder, ..] = Vec::from_iter(place.split(' '))[..] else { return None };
        Some(Self { version, top, folder })
    }

    /// The lowest limit of the process's group and of those above it.
    fn limit(&self, memberships: &str, read: &dyn Fn(&Path) -> Option<String>) -> Option<u64> {
        let group = memberships.lines().find_map(|line| self.version.group(line)).unwrap_or(self.top);
        let below_top = Path::new(group).strip_prefix(self.top).ok()?;
        let folders = below_top.ancestors().map(|group| Path::new(self.folder).join(group));
        let files =
            folders.flat_map(|folder| self.version.limit_files().iter().map(move |name| folder.join(name)));
        files.filter_map(|file| read(&file)?.trim().parse().ok()).min()
    }
}

fn lowest_limit(read: &dyn Fn(&Path) -> Option<String>) -> Option<u64> {
    let memberships = read(Path::new("/proc/self/cgroup")).unwrap_or_default();
    let mount_table = read(Path::new("/proc/self/mountinfo")).unwrap_or_default();
    let mounts = mount_table.lines().filter_map(Mount::parse).chain(USUAL_MOUNTS);
    mounts.filter_map(|mount| mount.limit(&memberships, read)).min()
}

/// The bytes that control groups allow this process and its solvers, if they set a limit.
pub fn cgroup_memory() -> Option<u64> {
    lowest_limit(&|path| Some(String::from_utf8_lossy(&fs::read(path).ok()?).into_owned()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit_with(files: &[(&str, &str)]) -> Option<u64> {
        lowest_limit(&|path| {
            files.iter().find(|(name, _)| path == *name).map(|(_, text)| format!("{text}\n"))
        })
    }

    #[test]
    fn the_lowest_limit_on_the_way_up_counts() {
        let files = [
            ("/proc/self/cgroup", "0::/a/b"),
            ("/sys/fs/cgroup/a/b/memory.max", "max"),
            ("/sys/fs/cgroup/a/other/memory.max", "100"),
            ("/sys/fs/cgroup/memory.max", "900"),
            ("/sys/fs/cgroup/a/memory.max", "500"),
            ("/sys/fs/cgroup/a/b/memory.high", "400"),
        ];
        let limits = [3, 4, 5, 6].map(|count| limit_with(&files[..count]));
        assert_eq!(limits, [None, Some(900), Some(500), Some(400)]);
    }

    #[test]
    fn a_container_sees_a_part_of_the_first_version() {
        let files = [
            ("/proc/self/cgroup", "5:cpu:/elsewhere\n4:blkio,memory:/docker/1f/job\n0::/"),
            (
                "/proc/self/mountinfo",
                "36 32 0:33 /docker/1f /groups rw shared:7 - cgroup none rw,blkio,memory",
            ),
            ("/groups/memory.limit_in_bytes", "9223372036854771712"),
            ("/groups/job/memory.limit_in_bytes", "300"),
        ];
        assert_eq!(limit_with(&files), Some(300));
    }

    #[test]
    fn the_usual_places_need_no_proc() {
        assert_eq!(limit_with(&[("/sys/fs/cgroup/memory/memory.limit_in_bytes", "200")]), Some(200));
        assert_eq!(limit_with(&[]), None);
    }
}
