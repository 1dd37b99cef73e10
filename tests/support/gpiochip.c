/* The GPIO character devices of a Raspberry Pi, for LD_PRELOAD.
 *
 * GPIO_CHIPS   "0=label,4=label". The label "denied" is a chip that may not be opened.
 * GPIO_FOLDER  holds a lock for each line, which processes share, and the file "log".
 *
 * The log has a row for each claim and each release, and for each change of a relay's pin:
 * "chip line what pull". As on a Pi, a released line stays as it is.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LINES 54
#define DESCRIPTORS 1024

static struct { enum { OTHER, CHIP, LINE } kind; int chip, line; } opened[DESCRIPTORS];
static unsigned long long flags[LINES];
static int levels[LINES];

/* Told of each level that is put out, by whoever emulates what is wired to the pins. */
void (*on_level)(int line, int level);

static int open_plainly(const char *path, int how, int mode) {
    return syscall(SYS_openat, AT_FDCWD, path, how, mode);
}

static int open_in_folder(const char *name, int how) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", getenv("GPIO_FOLDER"), name);
    return open_plainly(path, how | O_CREAT | O_CLOEXEC, 0644);
}

static void note(int chip, int line, const char *what) {
    int log = open_in_folder("log", O_WRONLY | O_APPEND);
    dprintf(log, "%d %d %s %s\n", chip, line, what,
            flags[line] & GPIO_V2_LINE_FLAG_BIAS_PULL_DOWN ? "down"
            : flags[line] & GPIO_V2_LINE_FLAG_BIAS_PULL_UP ? "up"
            : flags[line] & GPIO_V2_LINE_FLAG_BIAS_DISABLED ? "floating" : "unchanged");
    syscall(SYS_close, log);
}

static void put_out(int chip, int line, int level, int claimed) {
    int is_relay = line == 16 || line == 20 || line == 21;
    if (claimed || (is_relay && level != levels[line])) note(chip, line, level ? "high" : "low");
    levels[line] = level;
    if (on_level) on_level(line, level);
}

static int label_of(int chip, char label[GPIO_MAX_NAME_SIZE]) {
    int number, length;
    for (const char *at = getenv("GPIO_CHIPS"); at && *at; at += length + (at[length] == ',')) {
        if (sscanf(at, "%d=%31[^,]%n", &number, label, &length) != 2) break;
        if (number == chip) return 1;
    }
    return 0;
}

static int open_any(const char *path, int how, va_list more) {
    char label[GPIO_MAX_NAME_SIZE];
    int chip;
    if (sscanf(path, "/dev/gpiochip%d", &chip) != 1)
        return open_plainly(path, how, va_arg(more, int));
    if (!label_of(chip, label)) return errno = ENOENT, -1;
    if (!strcmp(label, "denied")) return errno = EACCES, -1;
    int fd = open_plainly("/dev/null", O_RDWR | O_CLOEXEC, 0);
    opened[fd].kind = CHIP, opened[fd].chip = chip;
    return fd;
}

#define OPEN(name)                             \
    int name(const char *path, int how, ...) { \
        va_list more;                          \
        va_start(more, how);                   \
        int fd = open_any(path, how, more);    \
        va_end(more);                          \
        return fd;                             \
    }
OPEN(open)
OPEN(open64)

int close(int fd) {
    if (fd >= 0 && fd < DESCRIPTORS) {
        if (opened[fd].kind == LINE) note(opened[fd].chip, opened[fd].line, "released");
        opened[fd].kind = OTHER;
    }
    return syscall(SYS_close, fd);
}

static int claim(int chip, struct gpio_v2_line_request *request) {
    int line = request->offsets[0], level = 0;
    char name[32];
    snprintf(name, sizeof name, "%d-%d.lock", chip, line);
    int fd = open_in_folder(name, O_RDWR);
    if (flock(fd, LOCK_EX | LOCK_NB)) return syscall(SYS_close, fd), errno = EBUSY, -1;
    opened[fd].kind = LINE, opened[fd].chip = chip, opened[fd].line = line;
    flags[line] = request->config.flags;
    for (unsigned n = 0; n < request->config.num_attrs; n++)
        if (request->config.attrs[n].attr.id == GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES)
            level = request->config.attrs[n].attr.values & request->config.attrs[n].mask & 1;
    if (flags[line] & GPIO_V2_LINE_FLAG_OUTPUT) put_out(chip, line, level, 1);
    else note(chip, line, "input");
    request->fd = fd;
    return 0;
}

int ioctl(int fd, unsigned long command, ...) {
    va_list more;
    va_start(more, command);
    void *argument = va_arg(more, void *);
    va_end(more);
    if (fd < 0 || fd >= DESCRIPTORS || opened[fd].kind == OTHER)
        return syscall(SYS_ioctl, fd, command, argument);
    int chip = opened[fd].chip, line = opened[fd].line;
    struct gpiochip_info *about_chip = argument;
    struct gpio_v2_line_info *about_line = argument;
    struct gpio_v2_line_values *values = argument;
    switch ((unsigned)command) {
    case GPIO_GET_CHIPINFO_IOCTL:
        snprintf(about_chip->name, sizeof about_chip->name, "gpiochip%d", chip);
        label_of(chip, about_chip->label);
        about_chip->lines = LINES;
        return 0;
    case GPIO_V2_GET_LINEINFO_IOCTL:
        about_line->flags = flags[about_line->offset];
        return 0;
    case GPIO_V2_GET_LINE_IOCTL:
        return claim(chip, argument);
    case GPIO_V2_LINE_SET_VALUES_IOCTL:
        if (!(flags[line] & GPIO_V2_LINE_FLAG_OUTPUT)) return errno = EPERM, -1;
        put_out(chip, line, values->bits & 1, 0);
        return 0;
    case GPIO_V2_LINE_GET_VALUES_IOCTL:
        values->bits = levels[line];
        return 0;
    }
    return errno = EINVAL, -1;
}
