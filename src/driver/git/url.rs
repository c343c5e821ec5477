//! Lets through only the URLs that `git` takes for a place, never for an option or a command.

use std::path::Path;

use crate::driver::files;

/// For any other, `git` would start a program called `git-remote-SCHEME`.
const SCHEMES: [&str; 5] = ["https", "http", "ssh", "git", "file"];

/// The URL as `git` is to see it, or what is wrong with it. A path becomes absolute, starting from `base`.
pub fn checked(url: &str, base: Option<&Path>) -> Result<String, String> {
    if url.is_empty() || url.contains(char::is_control) {
        return Err("a URL can't be empty, or have a control character".to_owned());
    }
    if url.starts_with('-') {
        return Err("a URL can't start with `-`, as an option does".to_owned());
    }
    // As in git, a colon before any slash tells a URL from a path.
    let Some((first, rest)) = url.split_once(':').filter(|(first, _)| !first.contains('/')) else {
        let base = base.or(url.starts_with('/').then_some(Path::new("/")));
        let base = base.ok_or("a fetched dependency can't name a repository by a relative path")?;
        let path = files::tidy(&base.join(url)).into_os_string();
        return path.into_string().map_err(|_| "the path of the repository is not UTF-8".to_owned());
    };
    let (host, path) = match rest.strip_prefix("//") {
        Some(rest) if SCHEMES.contains(&first) => (rest.split('/').next().unwrap_or_default(), ""),
        // `user@[::1]:path` is ssh's short form, and `ext::command` is not.
        None if !rest.starts_with(':') || first.contains('[') => (first, rest),
        _ => return Err(format!("the transport `{first}` is not allowed; use {}", SCHEMES.join(", "))),
    };
    let is_option = |part: &str| part.trim_start_matches('[').starts_with('-');
    let starts = [host, host.rsplit('@').next().unwrap_or_default(), path];
    if starts
        .into_iter()
        .any(|part| is_option(&percent_encoding::percent_decode_str(part).decode_utf8_lossy()))
    {
        return Err("no part of a URL can start with `-`, as an option does".to_owned());
    }
    Ok(url.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_places_pass() {
        let places =
            ["https://h/a-b.git", "ssh://me@h:22/x", "me@h:a/b", "me@[::1]:x", "file:///a b", "/a/b:c"];
        for url in places {
            assert_eq!(checked(url, None).as_deref(), Ok(url));
        }
        assert_eq!(checked("origin", Some(Path::new("/a"))).as_deref(), Ok("/a/origin"));
        let options = ["--upload-pack=x", "ssh://-oX/a", "ssh://%2doX/a", "me@-oX:a", "[-oX]:a", "h:-x"];
        for url in options.into_iter().chain(["ext::x", "fd::0", "ext://x", "https::x", "", "/a\nb", "../a"])
        {
            assert!(checked(url, None).is_err(), "{url}");
        }
    }
}
