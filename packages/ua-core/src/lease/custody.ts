/**
 * For a binding that moves between processes. They all register with one instance, so a REGISTER from an earlier
 * holder would replace or remove the binding of a later one (RFC 5626 §6).
 */
export interface BindingCustody {
  /** False once another process may have taken the account. */
  readonly isSure: boolean;
  /** The Contact that the last holder had bound, for a registrar that does not replace by instance. */
  readonly previousContact: string | undefined;
}
