"""What the tests of device addresses and of ray tracing share."""

from support import ALL_DRIVERS, RESHAPED, run

WAYS = ["auto", "translate"]


def way_taken(asked, source, target):
    """The reshaped driver replays its own addresses alone; the others import host memory."""
    can_keep = ALL_DRIVERS[target] != RESHAPED or source == target
    return "same" if asked == "auto" and can_keep else "translated"


def replacement(folder, shader, stage, source):
    """The flags that put GLSL in the place of a shader."""
    (folder / f"new.{stage}").write_text(source)
    run("glslangValidator", "--target-env", "vulkan1.2", "-o", "new.spv", f"new.{stage}", cwd=folder)
    return ["--replace-shader", f"{shader}={folder / 'new.spv'}"]
