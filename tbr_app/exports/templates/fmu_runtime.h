/* What the FMU needs of math.h, stdlib.h and string.h, for a build without a C runtime's headers. */
#ifndef ROM_RUNTIME_H
#define ROM_RUNTIME_H
#include <stddef.h>

#define fabs __builtin_fabs
#define isfinite __builtin_isfinite

void *malloc(size_t), *calloc(size_t, size_t), free(void *);
void *memcpy(void *, const void *, size_t), *memset(void *, int, size_t);
int memcmp(const void *, const void *, size_t), strcmp(const char *, const char *);
char *strcpy(char *, const char *);
size_t strlen(const char *);

#ifdef _WIN32
/* The runtime would define this mark of floating point, and the library's entry point. */
int _fltused;
int _DllMainCRTStartup(void *library, unsigned long reason, void *reserved) { return 1; }
#endif
#endif
