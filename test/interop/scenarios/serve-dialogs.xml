<?xml version="1.0" encoding="UTF-8"?>
<!-- The owner follows a call that rings, is answered, is held and ends. -->
<scenario name="serve-dialogs">
  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:[service]@example.com SIP/2.0
    Via: SIP/2.0/UDP 127.0.0.1:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[service]@example.com>;tag=one
    To: <sip:[service]@example.com>
    Call-ID: [call_id]
    CSeq: 1 SUBSCRIBE
    Contact: <sip:sipp@127.0.0.1:[local_port]>
    Event: dialog
    Expires: 600
    Content-Length: 0
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp=";tag=[^;]+" search_in="hdr" header="To:" check_it="true" assign_to="tag"/>
      <ereg regexp=";gr=" search_in="hdr" header="Contact:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="version=&quot;0&quot; state=&quot;full&quot; entity=&quot;sip:fork" search_in="body" check_it="true" assign_to="checked"/>
      <ereg regexp="&lt;dialog " search_in="body" check_it_inverse="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="version=&quot;1&quot; state=&quot;partial&quot;.*call-id=&quot;[^&quot;]+&quot; local-tag=&quot;[^&quot;]+&quot; remote-tag=&quot;[^&quot;]+&quot; direction=&quot;recipient&quot;>&lt;state>early&lt;.*&lt;remote>&lt;identity>sip:caller@example.com" search_in="body" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="version=&quot;2&quot; state=&quot;partial&quot;.*&lt;state>confirmed&lt;.*pval=&quot;yes&quot;" search_in="body" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="version=&quot;3&quot; state=&quot;partial&quot;.*&lt;state>confirmed&lt;.*pval=&quot;no&quot;" search_in="body" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="version=&quot;4&quot; state=&quot;partial&quot;.*&lt;state event=&quot;remote-bye&quot;>terminated&lt;" search_in="body" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="terminated;reason=probation" search_in="hdr" header="Subscription-State:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <Reference variables="checked,tag"/>
</scenario>
