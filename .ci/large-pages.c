// Preloaded, this makes a program believe that the system's pages have PAGE bytes. It ends the program
// at any call that such a system would refuse, even one whose failure the program would pass over.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

static uintptr_t round_up(uintptr_t bytes) { return (bytes + PAGE - 1) / PAGE * PAGE; }

static void check(const char *call, uintptr_t place) {
    if (place % PAGE != 0) {
        fprintf(stderr, "%s at %#lx, which is not the start of a page\n", call, place);
        abort();
    }
}

long sysconf(int name) {
    return name == _SC_PAGESIZE ? PAGE : ((long (*)(int))dlsym(RTLD_NEXT, "sysconf"))(name);
}

void *mmap(void *start, size_t len, int protection, int flags, int file, off_t offset) {
    check("mmap", (uintptr_t)start | offset);
    len = round_up(len);
    if (!(flags & MAP_FIXED)) {
        long room = syscall(SYS_mmap, 0, len + PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (room == -1) return MAP_FAILED;
        uintptr_t before = round_up(room) - room;
        start = (void *)(room + before);
        if (before > 0) syscall(SYS_munmap, room, before);
        syscall(SYS_munmap, room + before + len, PAGE - before);
    }
    return (void *)syscall(SYS_mmap, start, len, protection, flags | MAP_FIXED, file, offset);
}

void *mmap64(void *, size_t, int, int, int, off64_t) __attribute__((alias("mmap")));

int munmap(void *start, size_t len) {
    check("munmap", (uintptr_t)start);
    return syscall(SYS_munmap, start, round_up(len));
}

int madvise(void *start, size_t len, int advice) {
    check("madvise", (uintptr_t)start);
    return syscall(SYS_madvise, start, round_up(len), advice);
}
