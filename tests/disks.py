"""Real read-only and full disks, which even root cannot write to."""

import shutil
import subprocess

import pytest


def on_disk(folder, options, filled=False):
    """Return the words that run a command with a small disk of its own mounted at `folder`.

    Args:
        folder: Where to mount it. Only that command sees the mount.
        options: Mount options of tmpfs, such as "ro" or "size=4k".
        filled: Whether to use up all its room first.
    """
    folder.mkdir(exist_ok=True)
    fill = 'cat /dev/zero > "$0/filler" 2> /dev/null;' if filled else ""
    script = f'mount -t tmpfs -o {options} tmpfs "$0" || exit; {fill} exec "$@"'
    words = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(folder)]
    if not shutil.which("unshare") or subprocess.run([*words, "true"]).returncode:
        pytest.skip("needs Linux, and the right to make a private mount namespace")
    return words
