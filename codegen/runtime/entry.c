/* The Cython part is the same for every model, and is compiled once. This gives it the module's
   name. */
void *cg_init_module(void);

__attribute__((visibility("default"))) void *CG_ENTRY(void) { return cg_init_module(); }
